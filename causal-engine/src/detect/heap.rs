//! Frees, and the first write of a new block.

use std::ffi::c_void;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::check::AccessCheck;
use super::current::{self, with_known_thread};
use super::group::Group;
use super::quarantine::{self, Block, Freed, LARGE_BYTES};
use super::report::HAS_USED_FREED;
use super::thread::Thread;
use super::weak_memory::Moment;
use crate::clock::Epoch;
use crate::event::{Event, EventKind, Site};
use crate::shadow::{self, Access, AccessKind, NoCheck, Record, freed};
use crate::sys;

/// Frees a heap block, which stays out of use for a while. If it returns false, it has only cleared
/// the block's history, and the caller must release it.
///
/// # Safety
/// The caller owns the block, and `block.release` frees it.
#[inline]
pub unsafe fn quarantine(block: Block, site: Site) -> bool {
    let is_kept = with_known_thread(|thread| {
        let is_kept = thread.is_checked() && (1..=LARGE_BYTES).contains(&block.size);
        if is_kept {
            // SAFETY: the caller's promise.
            unsafe { thread.quarantine(block, site) };
        }
        is_kept
    });
    if is_kept != Some(true) {
        free(block.pointer.addr(), block.size, site);
    }
    is_kept == Some(true)
}

/// Memory is freed, and may be reused at once. That is a write, and clears its history.
#[inline]
pub fn free(address: usize, size: usize, site: Site) {
    let range = address..address.saturating_add(size);
    let checked = with_known_thread(|thread| {
        thread.is_checked().then(|| thread.free(range.clone(), site)).is_some()
    });
    if checked != Some(true) && !current::is_busy() {
        forget(range);
    }
}

/// Clears the history of `range` without checking for races.
pub fn forget(range: Range<usize>) {
    current::unobserved(|| shadow::clear(range, Record::VACANT, &mut NoCheck));
}

/// A write of the whole of a block that has no history. It takes no memory for untouched pages.
pub fn fill(address: usize, size: usize, site: Site) {
    with_known_thread(|thread| {
        if thread.is_checked() && size > 0 {
            let context = thread.context(Access::new(address, size, site));
            shadow::record_lazily(address..address + size, thread.epoch_record(), context);
            thread.note_access(AccessKind::WRITE, address..address + size, site);
            thread.note(&Event { size, ..Event::new(EventKind::Write, site, address) });
        }
    });
}

fn evict(block: Block) {
    if HAS_USED_FREED.load(Relaxed) {
        shadow::clear(block.range(), Record::VACANT, &mut NoCheck);
    }
    // SAFETY: it was owned by whoever freed it, and has left the queue.
    sys::keeping_errno(|| unsafe { (block.release)(block.pointer) });
}

/// Takes the block at `address`, which was freed at `epoch`, out of quarantine for a new allocation. `None` if it has
/// left already.
pub fn take_from_quarantine(address: usize, epoch: Epoch) -> Option<*mut c_void> {
    let block = quarantine::remove(address, epoch)?;
    forget(block.range());
    Some(block.pointer)
}

impl Group {
    /// Call once all its threads have finished, so that the next run gets memory that is still warm.
    pub fn release_freed_blocks(&self) {
        current::unobserved(|| quarantine::take_back(self.id, evict));
    }
}

impl Thread {
    /// # Safety
    /// As for the function of this name.
    unsafe fn quarantine(&mut self, block: Block, site: Site) {
        // In annotated code a free has no site of its own.
        let last_site = if site == Site::UNKNOWN { self.last_site } else { site };
        let context = self.context(Access::new(block.pointer.addr(), block.size, last_site));
        let (range, epoch) = (block.range(), self.clock.now());
        if freed::is_marked(range.start) && self.check_freed(&range, None, context) {
            return;
        }
        if let Some(memory) = self.weak_memory() {
            let is_after = &|event| self.clock.is_after(event);
            memory.note_quarantine(range.clone(), Moment { epoch, is_after });
        }
        // Marked before its cells are read, and cleared before another thread can evict it.
        let group = self.member.as_ref().map_or(0, |member| member.group.id);
        quarantine::add(Freed { block, epoch, context, group }, || self.free(range, site), evict);
    }

    fn free(&mut self, range: Range<usize>, site: Site) {
        self.weak_memory().inspect(|memory| memory.note_free(range.clone()));
        let mut check = AccessCheck::new(self, AccessKind::REPLACE, None);
        shadow::clear(range.clone(), self.epoch_record(), &mut check);
        let (conflicts, size) = (check.conflicts, range.len());
        if !conflicts.is_empty() {
            self.note(&Event { size, ..Event::new(EventKind::Free, site, range.start) });
            let context = self.context(Access::new(range.start, size, site));
            self.report(&conflicts, None, context, self.clock.now());
        }
    }
}
