//! A thread's cache of the atomics that it read last, which lets it skip a join that changes
//! nothing.

use crate::shadow::Version;

const KEPT: usize = 16;

#[derive(Clone, Copy, Default)]
struct CachedAtomic {
    address: usize,
    version: Version,
    /// Otherwise the store's release time is only in `pending_acquire`.
    acquired: bool,
}

#[derive(Default)]
pub(super) struct AtomicCache([CachedAtomic; KEPT]);

#[inline(always)]
fn place(address: usize) -> usize {
    (address >> 2 ^ address >> 7) % KEPT
}

impl AtomicCache {
    /// `None` if the thread has not read the atomic as it is in `version`. Otherwise whether it
    /// has acquired all that there is to acquire.
    #[inline(always)]
    pub fn acquired(&self, address: usize, version: Version) -> Option<bool> {
        let seen = &self.0[place(address)];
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
        self.0[place(address)] = CachedAtomic { address, version, acquired };
    }
}
