//! The latest of a thread's accesses that shadow memory still holds. Its clock slot may be reused
//! only by a thread that is ordered after them.
//!
//! A thread's very last accesses follow its last release, so no one is ever ordered after them.
//! But they are mostly to its own stack, or to memory that it then frees.

use crate::clock::{Count, Slot};
use crate::shadow;

const KEPT: usize = 64;
/// A larger access is taken to be still there.
const LARGEST_SEARCHED: u32 = 4096;

/// The counts of the latest accesses of each kind; zero for none.
#[derive(Clone, Copy, Default)]
pub(super) struct LiveAccesses {
    pub plain: Count,
    pub atomic: Count,
}

#[derive(Clone, Copy, Default)]
struct RecentAccess {
    address: usize,
    size: u32,
    count: Count,
}

pub(super) struct RecentAccesses {
    latest: [RecentAccess; KEPT],
    total: usize,
    /// The count of the latest event that something other than shadow memory refers to.
    pub pinned: Count,
}

impl Default for RecentAccesses {
    fn default() -> RecentAccesses {
        RecentAccesses { latest: [RecentAccess::default(); KEPT], total: 0, pinned: Count(0) }
    }
}

impl RecentAccesses {
    #[inline(always)]
    pub fn add(&mut self, address: usize, size: usize, count: Count) {
        let size = if size > u32::MAX as usize { u32::MAX } else { size as u32 };
        self.latest[self.total % KEPT] = RecentAccess { address, size, count };
        self.total = self.total.wrapping_add(1);
    }

    /// `repeated` has the addresses whose repeats were not added here.
    pub fn live_accesses(&self, slot: Slot, repeated: &[usize]) -> LiveAccesses {
        // The oldest stands for those that are no longer kept.
        let plain = self.pinned.max(self.latest[self.total % KEPT].count);
        let mut live_accesses = LiveAccesses { plain, atomic: Count(0) };
        let repeated = repeated.iter().map(|&address| RecentAccess {
            address,
            size: 1,
            count: Count::EXHAUSTED,
        });
        for RecentAccess { address, size, count } in self.latest.iter().copied().chain(repeated) {
            if size > LARGEST_SEARCHED {
                live_accesses.plain = live_accesses.plain.max(count);
            } else if count > live_accesses.plain {
                shadow::for_each_record(address..address + size as usize, slot, |record| {
                    let LiveAccesses { plain, atomic } = &mut live_accesses;
                    let latest = if record.kind().is_atomic() { atomic } else { plain };
                    if record.epoch().slot == slot {
                        *latest = record.epoch().count.max(*latest);
                    }
                });
            }
        }
        live_accesses
    }
}
