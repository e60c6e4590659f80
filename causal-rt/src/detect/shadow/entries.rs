//! The rule that compares a new access with one stored one.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::clock::Epoch;
use crate::detect::context::ContextId;
use crate::detect::record::{Bytes, Record};

/// The thread that makes the new access.
pub(in crate::detect) trait Judge {
    fn knows(&self, earlier: Epoch) -> bool;
    /// The two are unordered, and of kinds that may conflict. Returns whether they race.
    fn clash(&mut self, earlier: Record, context: ContextId, bytes: Bytes) -> bool;
}

/// A stored access. Only the holder of its cell's lock writes it; others may read the record.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub record: &'a AtomicU64,
    pub context: &'a AtomicU32,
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

    #[inline(always)]
    pub fn copy_from(self, other: Entry<'_>) {
        self.record.store(other.record().0, Relaxed);
        self.context.store(other.context.load(Relaxed), Relaxed);
    }

    /// Returns whether `new` races with this one. If it stands for this one instead, this one
    /// gives up their common bytes: whatever races with it there races with `new` too.
    #[inline(always)]
    pub fn meet(self, new: Record, judge: &mut impl Judge) -> bool {
        let old = self.record();
        let bytes = old.shared_bytes(new);
        if bytes.0 == 0 {
            return false;
        }
        if judge.knows(old.epoch()) {
            if new.kind().stands_for(old.kind()) {
                self.record.store(old.without(bytes).0, Relaxed);
            }
            return false;
        }
        // SAFETY: a record with bytes was stored by `set`, with its context.
        let context = || unsafe { ContextId::from_bits(self.context.load(Relaxed)) };
        let races = new.kind().may_conflict(old.kind()) && judge.clash(old, context(), bytes);
        if races {
            self.record.store(old.raced().0, Relaxed);
        }
        races
    }

    /// Takes in `new` if it is the same access to other bytes.
    #[inline(always)]
    pub fn absorb(self, new: Record, context: ContextId) -> bool {
        let old = self.record();
        let same = old.differs_only_in_bytes(new) && self.context.load(Relaxed) == context.bits();
        if same {
            self.record.store(old.with_bytes_of(new).0, Relaxed);
        }
        same
    }
}
