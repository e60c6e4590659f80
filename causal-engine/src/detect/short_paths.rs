//! The short paths of an access, in the order in which they are tried.
//!
//! 1. The history has the access already, from this epoch. That takes neither the thread's state nor a lock.
//! 2. In a page with a summary, the access adds bits to a set of its thread's.
//! 3. A read repeats one of an earlier epoch, and goes to the thread's table of repeats.
//! 4. One cell is locked, has no race, and has room.
//!
//! A path that fails leaves a history that the next can go on from, and the plain way in `access` comes last. Each that
//! adds a record ends in `Thread::note_access`. Clearing `GroupOptions::has_short_paths` turns all off, and each has to show
//! a gain on published suites: see docs/evidence.md.

use super::context_cache;
use super::current;
use super::thread::Thread;
use crate::shadow::{
    self, Access, AccessKind, Bytes, GRANULE, History, PAGE, Page, Record, Span, Summary,
    WORD_SPAN, freed,
};

/// Whether `size` bytes at `address` cross no multiple of `aligned`.
#[inline(always)]
fn fits(address: usize, size: usize, aligned: usize) -> bool {
    size <= aligned && address % aligned <= aligned - size
}

/// Path 1. It makes no call, so that instrumented code saves no registers for it.
#[inline(always)]
pub fn is_recorded(kind: AccessKind, address: usize, size: usize) -> bool {
    let whole = current::epoch_record().with(kind, Bytes::ALL);
    match shadow::history(address) {
        History::Cells(page) if fits(address, size, GRANULE) => {
            let new = current::epoch_record().with(kind, Bytes::span(address % GRANULE, size));
            page.cell(address).covers_directly(new)
        }
        History::Cells(page) => {
            size > GRANULE && shadow::covers_at_a_glance(page, address, size, whole)
        }
        History::Summary(summary) if fits(address, size, WORD_SPAN) => {
            let has = |kind| {
                let set = summary.hinted(current::epoch_record().with(kind, Bytes::ALL), kind);
                matches!(set, Some(set) if set.contains(Span::new(address, size)))
            };
            has(kind) || kind == AccessKind::READ && has(AccessKind::WRITE)
        }
        _ => false,
    }
}

impl Thread {
    /// Tries the other paths, and returns whether one has recorded the access.
    #[inline(always)]
    pub(super) fn try_short_paths(&mut self, kind: AccessKind, access: Access) -> bool {
        let (Access { address, size, .. }, now) = (access, current::epoch_record());
        match shadow::history(address) {
            _ if !self.uses_short_paths => false,
            History::Summary(summary) if fits(address, size, WORD_SPAN) => {
                self.add_to_summary(summary, now.with(kind, Bytes::ALL).with_kind(kind), access)
            }
            History::Cells(page) if fits(address, size, GRANULE) => {
                let new = now.with(kind, Bytes::span(address % GRANULE, size)).with_kind(kind);
                kind.is_renewable() && self.repeat(new, access)
                    || self.record_in_cell(page, new, access)
            }
            _ => false,
        }
    }

    /// Path 2.
    #[inline(always)]
    fn add_to_summary(&mut self, summary: &Summary, new: Record, access: Access) -> bool {
        let (span, hash) =
            (Span::new(access.address, access.size), context_cache::hash(access, &self.locks));
        if summary.extend(span, new, hash) || summary.covers(span, new) {
            return true;
        }
        let (context, start) = (self.context(access), access.address / PAGE * PAGE);
        // `Summary::extend` looks for no freed block, and notes no access. So the whole page is dealt with here.
        let key = || if freed::is_any_marked(&(start..start + PAGE)) { 0 } else { hash };
        let Some(is_done) = summary.try_insert(span, new, context, key) else { return false };
        self.note_access(new.kind(), start..start + PAGE, access.site);
        if freed::is_any_marked(&access.range()) {
            self.check_freed(&access.range(), Some(new.kind()), context);
        }
        is_done
    }

    /// Path 3. The access is in the history already, so only its time and its site are noted.
    #[inline(always)]
    fn repeat(&mut self, new: Record, access: Access) -> bool {
        let is_done = self.repeats.repeat(
            access.address,
            new,
            #[inline(always)]
            || context_cache::known(access, &self.locks),
        );
        if is_done {
            self.note_time_of_access(new.kind(), access.site);
        }
        is_done
    }

    /// Path 4.
    #[inline(always)]
    fn record_in_cell(&mut self, page: &'static Page, new: Record, access: Access) -> bool {
        let (address, kind) = (access.address, new.kind());
        let cell = page.cell(address);
        if cell.spill_covers(new) {
            return true;
        }
        let context = self.context(access);
        if kind.is_renewable() {
            self.make_room_to_repeat(address, kind);
        }
        page.mark_used(address);
        let mut locked = cell.lock();
        match locked.renewed_by(new, self.clock.first()) {
            Some(entry) if self.may_skip_repeats => {
                self.repeats.renew(address, entry, new, context)
            }
            // Under a schedule no two threads run at once, so a table of repeats would spare no cache line.
            Some(entry) => entry.set(new, context),
            None if locked.try_record(new, context, self) => {}
            None => return false,
        }
        drop(locked);
        self.note_access(kind, access.range(), access.site);
        if freed::is_marked(address) {
            self.check_freed(&access.range(), Some(kind), context);
        }
        true
    }
}
