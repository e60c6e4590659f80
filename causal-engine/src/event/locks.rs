//! The locks that a thread holds, which reports name. They play no part in the verdict.

use super::interned_stack::{Layer, Stacked, layers};
use super::stack_trace::StackTrace;
use crate::sys::intern::{Interner, Key};

static LOCKS: Interner<Stacked<HeldLock>, { 1 << 15 }> = Interner::new();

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

/// Those of one thread, in the order in which it took them.
#[derive(Default)]
pub(crate) struct HeldLocks {
    locks: Vec<HeldLock>,
    /// The sum of their hashes.
    hash: u64,
}

impl HeldLock {
    #[inline(always)]
    fn hash(&self) -> u64 {
        let place = self.taken.site.bits().rotate_left(32) ^ u64::from(self.taken.path.0) << 1;
        let spread = (self.address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ place;
        let product = u128::from(spread ^ self.mode as u64) * 0xbf58_476d_1ce4_e5b9;
        product as u64 ^ (product >> 64) as u64
    }
}

impl HeldLocks {
    #[inline(always)]
    pub fn push(&mut self, lock: HeldLock) {
        self.hash = self.hash.wrapping_add(lock.hash());
        self.locks.push(lock);
    }

    /// Removes the latest that matches.
    #[inline(always)]
    pub fn remove(&mut self, matches: impl Fn(&HeldLock) -> bool) {
        let removed = match self.locks.pop_if(|last| matches(last)) {
            Some(last) => Some(last),
            None => self.locks.iter().rposition(matches).map(|index| self.locks.remove(index)),
        };
        self.hash = self.hash.wrapping_sub(removed.map_or(0, |lock| lock.hash()));
    }

    #[inline(always)]
    pub fn hash(&self) -> u64 {
        self.hash
    }

    pub fn all(&self) -> Vec<HeldLock> {
        self.locks.clone()
    }

    pub fn id(&self) -> LockSetId {
        LockSetId(self.locks.iter().fold(0, |below, lock| lock.intern_on(below)))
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
