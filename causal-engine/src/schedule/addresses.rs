//! Gives an allocation the address of a freed block, so that a stale pointer can equal a new one (the ABA problem).
//!
//! Only a block whose address an atomic has held comes back. To try every block would multiply the executions of any
//! program that allocates.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::blocks::{Blocks, ReusableBlock, SizeClass};
use super::outcome::SwitchKind;
use super::policy::Choice;
use super::thread::{self, ScheduledThread, point};
use crate::clock::Epoch;
use crate::detect::{self, Moment, unobserved};
use crate::event::{Event, EventKind, Site};

/// A tag or a version may fill the bits of a pointer above these.
const ADDRESS_BITS: u32 = 48;
/// An allocation chooses among this many blocks, the latest first.
const MOST_CANDIDATES: usize = 200;
/// The steps of all allocations that may get a freed block are on this object, so that a graph orders them.
const ALLOCATOR: usize = usize::MAX;

fn with_blocks(work: impl FnOnce(&ScheduledThread, &mut Blocks)) {
    let is_open = |it: &&ScheduledThread| {
        it.period.get().is_some() && it.execution.options.rules.has_every_step
    };
    if let Some(it) = thread::attached().filter(is_open) {
        work(it, &mut it.execution.lock().blocks);
    }
}

/// The calling thread has read or written `value` in an atomic at `epoch`.
pub(super) fn note_pointer(value: u64, epoch: Epoch) {
    let address = (value & ((1 << ADDRESS_BITS) - 1)) as usize;
    with_blocks(|scheduled, blocks| {
        blocks.published.entry((address, scheduled.task)).or_insert(epoch);
        scheduled.execution.has_pointers.store(true, Relaxed);
    });
}

/// The calling thread has put the block at `range` in quarantine.
pub(super) fn note_free(range: Range<usize>, moment: Moment<'_>) {
    if thread::attached().is_none_or(|it| !it.execution.has_pointers.load(Relaxed)) {
        return;
    }
    with_blocks(|scheduled, blocks| {
        let mut inside = blocks.published.range((range.start, 0)..(range.end, 0));
        if inside.any(|(_, &epoch)| (moment.is_after)(epoch))
            && let Some(&class) = blocks.classes.get(&range.start)
            && range.start.is_multiple_of(class.alignment)
        {
            let (epoch, thread) = (moment.epoch, scheduled.task);
            blocks.freed.push(ReusableBlock { range, class, epoch, thread, is_reused: false });
        }
    });
}

/// The caller has just allocated the block at `address`, and nothing else knows of that. Returns a freed block to use
/// in its place, if the policy wants that. The caller then copies the contents over, and releases its own.
#[inline(always)]
pub fn reused_block(address: usize, layout: Layout, site: Site) -> Option<*mut c_void> {
    choose_block(thread::current()?, address, SizeClass::of(layout), site)
}

#[inline(never)]
fn choose_block(
    scheduled: &ScheduledThread,
    address: usize,
    class: SizeClass,
    site: Site,
) -> Option<*mut c_void> {
    let mut has_freed = false;
    unobserved(|| {
        with_blocks(|_, blocks| {
            blocks.classes.insert(address, class);
            has_freed = !blocks.freed.is_empty();
        })
    });
    has_freed.then_some(())?;
    let mut fitting = Vec::new();
    detect::with_moment(|moment| {
        let state = scheduled.execution.lock();
        let fits = |it: &ReusableBlock| {
            // Another allocator may round less.
            it.class == class && it.range.len() >= class.size && (moment.is_after)(it.epoch)
        };
        let blocks = state.blocks.freed.iter().enumerate().rev().take(MOST_CANDIDATES);
        fitting.extend(blocks.filter(|it| fits(it.1)).map(|it| it.0));
        // The frees of unordered threads come in any order, and a graph's options must not.
        fitting.sort_by_key(|&index| state.blocks.freed[index].thread);
    });
    // Whether there is a step must not depend on what unordered threads have taken.
    let has_candidates = !fitting.is_empty();
    if has_candidates {
        point(Event::new(EventKind::Allocate, site, ALLOCATOR));
    }
    unobserved(move || {
        let mut state = has_candidates.then(|| scheduled.execution.lock())?;
        fitting.retain(|&index| !state.blocks.freed[index].is_reused);
        let option = state.decide(scheduled.task, 0, Choice::Address(fitting.len()));
        let block = &mut state.blocks.freed[*fitting.get(option.checked_sub(1)?)?];
        block.is_reused = true;
        let (range, epoch) = (block.range.clone(), block.epoch);
        state.log_switch(scheduled.task, |_| SwitchKind::ReusedAddress);
        drop(state);
        detect::take_from_quarantine(range.start, epoch)
    })
}
