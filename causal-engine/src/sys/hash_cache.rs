//! A cache of small numbers by hashes, which all threads share and which takes no lock.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

/// Each of its `N` entries has a number, above 32 further bits of its hash. `N` is a power of two. Two keys with all of
/// those bits in common would be taken for one, which is all but impossible.
pub struct HashCache<const N: usize>([AtomicU64; N]);

impl<const N: usize> HashCache<N> {
    #[expect(clippy::new_without_default, reason = "it is for statics")]
    pub const fn new() -> HashCache<N> {
        HashCache([const { AtomicU64::new(0) }; N])
    }

    #[inline(always)]
    fn place_and_check(hash: u64) -> (usize, u32) {
        let spread = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((spread >> (64 - N.ilog2())) as usize, (spread >> (32 - N.ilog2())) as u32 | 1)
    }

    #[inline(always)]
    pub fn get(&self, hash: u64) -> Option<u32> {
        let (place, check) = Self::place_and_check(hash);
        let mut entry = self.0[place].load(Acquire);
        if entry as u32 != check {
            entry = self.0[place ^ 1].load(Acquire);
        }
        if entry as u32 == check { Some((entry >> 32) as u32) } else { None }
    }

    /// Returns `number`.
    pub fn insert(&self, hash: u64, number: u32) -> u32 {
        let (place, check) = Self::place_and_check(hash);
        // What was there moves next door, so that two keys can share a place.
        self.0[place ^ 1].store(self.0[place].load(Acquire), Release);
        self.0[place].store(u64::from(number) << 32 | u64::from(check), Release);
        number
    }
}
