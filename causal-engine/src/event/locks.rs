//! The locks that a thread holds, which reports name. They play no part in the verdict.

use super::interned_stack::{Layer, Stacked, layers};
use super::stack_trace::StackTrace;
use crate::sys::intern::{Interner, Key};

static LOCKS: Interner<Stacked<HeldLock>, { 1 << 16 }> = Interner::new();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockMode {
    Exclusive,
    Shared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeldLock {
    pub address: usize,
    pub mode: LockMode,
    pub taken: StackTrace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LockSetId(pub u32);

impl LockSetId {
    /// In the order in which they were taken.
    pub fn locks(self) -> Vec<HeldLock> {
        // SAFETY: a lock set's number comes from a stack of locks.
        let mut locks: Vec<_> = unsafe { layers(&LOCKS, self.0) }.map(|(_, lock)| lock).collect();
        locks.reverse();
        locks
    }
}

impl Key for Stacked<HeldLock> {
    #[inline(always)]
    fn digest(&self) -> u64 {
        let HeldLock { address, taken, .. } = self.top;
        let stacks = (self.below as u64) << 38 ^ (taken.path.0 as u64) << 48;
        address as u64 ^ taken.site.bits() << 21 ^ stacks
    }
}

impl Layer for HeldLock {
    #[inline(always)]
    fn intern_on(&self, below: u32) -> u32 {
        LOCKS.intern(&Stacked { below, top: *self })
    }
}
