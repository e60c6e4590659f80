//! The rule that compares a new access with one stored one.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::record::{Bytes, Record};
use super::repeat_table::RepeatSlot;
use crate::clock::{Count, Epoch};
use crate::event::ContextId;

/// Whether a stored access happened before the new one.
pub(crate) trait HappensBefore {
    fn is_after(&self, earlier: Epoch) -> bool;
}

/// Receives the conflicts that the new access has with stored ones.
pub(crate) trait ConflictCheck: HappensBefore {
    /// The conflicts that follow are in the cell of this address.
    fn set_granule(&mut self, granule: usize);
    /// The two are unordered, and of kinds that may conflict. Returns whether they race.
    fn conflict(&mut self, earlier: Record, context: ContextId, bytes: Bytes) -> bool;
}

/// Treats every stored access as ordered before the new one.
pub(crate) struct NoCheck;

impl HappensBefore for NoCheck {
    fn is_after(&self, _: Epoch) -> bool {
        true
    }
}

impl ConflictCheck for NoCheck {
    fn set_granule(&mut self, _: usize) {}

    fn conflict(&mut self, _: Record, _: ContextId, _: Bytes) -> bool {
        false
    }
}

/// A stored access. Only the holder of its cell's lock writes it; others may read the record.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(super) record: &'a AtomicU64,
    /// For a deferred record, its index in its thread's repeat table.
    pub(super) context: &'a AtomicU32,
}

/// What is left of `old` after `new`, which shares bytes with it and is ordered after it.
#[inline(always)]
fn followed(old: Record, new: Record) -> Record {
    if new.kind().subsumes(old.kind()) {
        old.without(old.shared_bytes(new))
    } else if old.kind().is_renewable() && new.kind().may_conflict(old.kind()) {
        old.conflicted()
    } else {
        old
    }
}

impl Entry<'_> {
    #[inline(always)]
    pub fn record(self) -> Record {
        Record(self.record.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(self, record: Record, context: ContextId) {
        self.record.store(record.0, Relaxed);
        self.context.store(context.bits(), Relaxed);
    }

    /// Stores `new` as a deferred record, whose repeats go to the returned slot of the repeat
    /// table.
    pub fn defer(self, new: Record, context: ContextId, place: usize) -> RepeatSlot {
        let repeat_slot = RepeatSlot::at(new.epoch().slot, place);
        repeat_slot.post(new.epoch().count, context);
        self.record.store(new.deferred().0, Relaxed);
        self.context.store(place as u32, Relaxed);
        repeat_slot
    }

    /// Its record, no longer deferred and with its latest count.
    #[inline(always)]
    pub fn resolved(self) -> Record {
        if self.record().is_deferred() {
            self.resolve();
        }
        self.record()
    }

    #[cold]
    fn resolve(self) {
        let (old, place) = (self.record(), self.context.load(Relaxed) as usize);
        self.record.store(old.resolved_at(old.epoch().count).0, Relaxed);
        // SAFETY: `defer` posted there.
        let (count, context) = unsafe { RepeatSlot::at(old.epoch().slot, place).read() };
        self.set(old.resolved_at(count), context);
    }

    /// A deferred record is resolved before it moves, since its thread checks it at the old
    /// address.
    #[inline(always)]
    pub fn copy_from(self, other: Entry<'_>) {
        self.record.store(other.resolved().0, Relaxed);
        self.context.store(other.context.load(Relaxed), Relaxed);
    }

    /// Checks `new` against this entry, and returns whether they race. If `new` is ordered after it
    /// and subsumes it, the entry drops their common bytes: whatever races with it there races with
    /// `new` too.
    #[inline(always)]
    pub fn check_against(self, new: Record, check: &mut impl ConflictCheck) -> bool {
        let bytes = self.record().shared_bytes(new);
        if bytes.0 == 0 || self.record().stays_deferred_by(new) {
            return false;
        }
        let old = self.resolved();
        if check.is_after(old.epoch()) {
            self.record.store(followed(old, new).0, Relaxed);
            return false;
        }
        // SAFETY: a record with bytes was stored by `set`, with its context.
        let context = || unsafe { ContextId::from_bits(self.context.load(Relaxed)) };
        let races = new.kind().may_conflict(old.kind()) && check.conflict(old, context(), bytes);
        if races {
            self.record.store(old.conflicted().0, Relaxed);
        }
        races
    }

    /// Whether `check_against` would leave nothing of this one.
    #[inline(always)]
    pub fn is_replaced_by(self, new: Record, thread: &impl HappensBefore) -> bool {
        let old = self.record();
        old.is_vacant() || old.is_within(new) && thread.is_after(old.epoch())
    }

    /// What `check_against` would leave of this one, or `None` if it would have to do more than that.
    #[inline(always)]
    pub fn left_after(self, new: Record, thread: &impl HappensBefore) -> Option<Record> {
        let old = self.record();
        let bytes = old.shared_bytes(new);
        if bytes.0 == 0 || old.stays_deferred_by(new) {
            Some(old)
        } else if old.is_deferred() {
            None
        } else if thread.is_after(old.epoch()) {
            Some(followed(old, new))
        } else if new.kind().may_conflict(old.kind()) {
            None
        } else {
            Some(old)
        }
    }

    /// Whether `new` repeats it, and it is no older than `first`, the first event of the slot's
    /// current thread. That thread is then already ordered after every access that conflicts with
    /// it.
    #[inline(always)]
    pub fn is_renewed_by(self, new: Record, first: Count) -> bool {
        let old = self.record();
        old.is_repeated_by(new) && old.epoch().count.0 >= first.0
    }

    /// Whether `new` is the same access, perhaps to other bytes.
    #[inline(always)]
    pub fn is_same_access(self, new: Record, context: ContextId) -> bool {
        self.record().differs_only_in_bytes(new) && self.context.load(Relaxed) == context.bits()
    }

    #[inline(always)]
    pub fn is_same_borrow(self, new: Record, context: ContextId) -> bool {
        self.record().covers(new) && self.context.load(Relaxed) == context.bits()
    }

    /// Vacates it if `new` is the same access by the same slot, in a later epoch.
    pub fn drop_if_repeated(self, new: Record, context: ContextId) {
        let old = self.record();
        if old.sort_key() == new.sort_key() && self.context.load(Relaxed) == context.bits() {
            self.record.store(old.without(old.shared_bytes(new)).0, Relaxed);
        }
    }

    /// Adds the bytes of `new` if it is the same access.
    #[inline(always)]
    pub fn absorb(self, new: Record, context: ContextId) -> bool {
        let is_same_access = self.is_same_access(new, context);
        if is_same_access {
            self.record.store(self.record().with_bytes_of(new).0, Relaxed);
        }
        is_same_access
    }
}
