//! A thread's cache of the atomics that it read last, which lets it skip a join that changes
//! nothing.

use crate::shadow::Version;
use crate::sys::spread;

const KEPT: usize = 32;

/// What a thread has made of the time that a store released. Each implies those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Taken {
    #[default]
    Nothing,
    /// It is in `pending_acquire`.
    Pending,
    Acquired,
}

#[derive(Clone, Copy, Default)]
pub(super) struct CachedAtomic {
    pub address: usize,
    pub version: Version,
    pub taken: Taken,
}

#[derive(Default)]
pub(super) struct AtomicCache {
    read: [CachedAtomic; KEPT],
}

#[inline(always)]
fn index(address: usize) -> usize {
    spread(address as u64, KEPT)
}

impl AtomicCache {
    /// `None` if the thread has not read the atomic as it is in `version`.
    #[inline(always)]
    pub fn taken(&self, address: usize, version: Version) -> Option<Taken> {
        let seen = &self.read[index(address)];
        if version == Version::UNWRITTEN {
            Some(Taken::Acquired)
        } else if seen.address == address && seen.version == version {
            Some(seen.taken)
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn add(&mut self, atomic: CachedAtomic) {
        self.read[index(atomic.address)] = atomic;
    }

    /// The thread has lost some of what it had acquired.
    pub fn forget_acquired(&mut self) {
        self.read.iter_mut().for_each(|seen| seen.version = Version::UNWRITTEN);
    }

    /// The thread's write has changed the cell's version, but not the atomic in the cell's other half,
    /// such as a mutex's poison flag.
    #[inline(always)]
    pub fn update_neighbour(&mut self, address: usize, (before, after): (Version, Version)) {
        let other = &mut self.read[index(address ^ 4)];
        if other.address == address ^ 4 && other.version == before && before != Version::UNWRITTEN {
            other.version = after;
        }
    }
}
