//! A thread's cache of the atomics that it read last, which lets it skip a join that changes
//! nothing.

use crate::shadow::{Record, Version};

const KEPT: usize = 16;

#[derive(Clone, Copy, Default)]
struct CachedAtomic {
    address: usize,
    version: Version,
    /// Otherwise the store's release time is only in `pending_acquire`.
    acquired: bool,
}

/// The thread's latest run of equal relaxed updates. See `atomic::counter`.
#[derive(Default)]
pub(super) struct Counter {
    pub address: usize,
    pub record: Record,
    pub updates: u32,
}

#[derive(Default)]
pub(super) struct AtomicCache {
    read: [CachedAtomic; KEPT],
    pub counter: Counter,
}

#[inline(always)]
fn place(address: usize) -> usize {
    (address >> 2 ^ address >> 7) % KEPT
}

impl AtomicCache {
    /// `None` if the thread has not read the atomic as it is in `version`. Otherwise whether it
    /// has acquired all that there is to acquire.
    #[inline(always)]
    pub fn acquired(&self, address: usize, version: Version) -> Option<bool> {
        let seen = &self.read[place(address)];
        if version == Version::UNWRITTEN {
            Some(true)
        } else if seen.address == address && seen.version == version {
            Some(seen.acquired)
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn add(&mut self, address: usize, version: Version, acquired: bool) {
        self.read[place(address)] = CachedAtomic { address, version, acquired };
    }

    /// The thread's write has changed the cell's version, but not the atomic in the cell's other half,
    /// such as a mutex's poison flag.
    #[inline(always)]
    pub fn add_written(
        &mut self,
        address: usize,
        (before, after): (Version, Version),
        acquired: bool,
    ) {
        let other = &mut self.read[place(address ^ 4)];
        if other.address == address ^ 4 && other.version == before {
            other.version = after;
        }
        self.add(address, after, acquired);
    }
}
