//! The locks that a thread holds, which reports name. They play no part in the verdict.

use std::collections::BTreeMap;

use super::interned_stack::{Stacked, layers};
use super::stack_trace::StackTrace;
use crate::random::mix;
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
    /// Returns the locks in the order in which they were taken.
    pub fn locks(self) -> Vec<HeldLock> {
        // SAFETY: a lock set's number comes from a stack of locks.
        let mut locks: Vec<_> = unsafe { layers(&LOCKS, self.0) }.map(|(_, lock)| lock).collect();
        locks.reverse();
        locks
    }
}

/// A set of holds of locks, as a Bloom filter of one word. It may seem to have a hold that it lacks.
#[derive(Clone, Copy, Debug, Default)]
pub struct LockFilter(u64);

impl LockFilter {
    pub fn may_have(self, lock: &HeldLock) -> bool {
        self.0 >> (lock.hash() % 64) & 1 == 1
    }
}

/// The context of an access names at most this many of its thread's locks, the latest. To name all would take quadratic
/// time and memory in a thread that holds thousands.
const NAMED_LOCKS: usize = 8;

/// The locks that one thread holds, each with its hash.
#[derive(Default)]
pub(crate) struct HeldLocks {
    /// The latest locks, in the order in which they were taken. The list is empty only if `earlier` is.
    latest: Vec<(HeldLock, u64)>,
    /// The others, by their addresses and the order in which they came here.
    earlier: BTreeMap<(usize, u64), (HeldLock, u64)>,
    moved: u64,
    /// The sum of all the hashes.
    hash: u64,
}

impl HeldLock {
    #[inline(always)]
    fn hash(&self) -> u64 {
        let place = self.taken.site.bits().rotate_left(32) ^ u64::from(self.taken.path.0) << 1;
        mix(self.address as u64, place ^ self.mode as u64)
    }
}

impl HeldLocks {
    pub fn is_empty(&self) -> bool {
        self.latest.is_empty()
    }

    #[inline(always)]
    pub fn push(&mut self, lock: HeldLock) {
        if self.latest.len() == NAMED_LOCKS {
            self.make_room();
        }
        let hash = lock.hash();
        self.hash = self.hash.wrapping_add(hash);
        self.latest.push((lock, hash));
    }

    #[cold]
    fn make_room(&mut self) {
        let oldest = self.latest.remove(0);
        self.earlier.insert((oldest.0.address, self.moved), oldest);
        self.moved += 1;
    }

    #[inline(always)]
    pub fn contains(&self, address: usize) -> bool {
        self.latest.iter().rev().any(|(lock, _)| lock.address == address)
            || !self.earlier.is_empty() && self.find_earlier(address, |_| true).is_some()
    }

    #[cold]
    fn find_earlier(
        &self,
        address: usize,
        matches: impl Fn(&HeldLock) -> bool,
    ) -> Option<(usize, u64)> {
        let mut at_address = self.earlier.range((address, 0)..=(address, u64::MAX));
        at_address.rfind(|(_, (lock, _))| matches(lock)).map(|(&key, _)| key)
    }

    /// Removes the latest lock at `address` that `matches`.
    #[inline(always)]
    pub fn remove(&mut self, address: usize, matches: impl Fn(&HeldLock) -> bool) {
        let matches = |lock: &HeldLock| lock.address == address && matches(lock);
        let hash = match self.latest.pop_if(|(last, _)| self.earlier.is_empty() && matches(last)) {
            Some((_, hash)) => hash,
            None => self.remove_from_anywhere(address, matches),
        };
        self.hash = self.hash.wrapping_sub(hash);
    }

    /// Returns the hash of the lock that it has removed, or zero.
    #[cold]
    fn remove_from_anywhere(&mut self, address: usize, matches: impl Fn(&HeldLock) -> bool) -> u64 {
        let removed = match self.latest.iter().rposition(|(lock, _)| matches(lock)) {
            Some(index) => Some(self.latest.remove(index)),
            None => self.find_earlier(address, matches).and_then(|key| self.earlier.remove(&key)),
        };
        if self.latest.is_empty() {
            self.latest.extend(self.earlier.pop_last().map(|it| it.1));
        }
        removed.map_or(0, |it| it.1)
    }

    #[inline(always)]
    pub fn hash(&self) -> u64 {
        self.hash
    }

    /// Adds the latest locks to `others`.
    #[inline(always)]
    pub fn added_to(&self, others: LockFilter) -> LockFilter {
        LockFilter(self.latest.iter().fold(others.0, |bits, (_, hash)| bits | 1 << (hash % 64)))
    }

    pub fn all(&self) -> Vec<HeldLock> {
        self.earlier.values().chain(&self.latest).map(|&(lock, _)| lock).collect()
    }

    pub fn id(&self) -> LockSetId {
        LockSetId(
            self.latest.iter().fold(0, |below, &(top, _)| LOCKS.intern(&Stacked { below, top })),
        )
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
