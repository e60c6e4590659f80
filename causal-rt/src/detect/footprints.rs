//! How late a thread's accesses are that some history still holds. That decides who may have its
//! slot next: only a thread that is ordered after them.
//!
//! A thread's very last accesses follow its last release, so no one is ever ordered after them.
//! But they are mostly to its own stack, or to memory that it then frees.

use super::shadow;
use crate::clock::{Count, Slot};

const KEPT: usize = 64;
/// A larger access is taken to be still there.
const LARGEST_SEARCHED: u32 = 4096;

/// The counts of the latest accesses of each kind; zero for none.
#[derive(Clone, Copy, Default)]
pub(super) struct Remains {
    pub plain: Count,
    pub atomic: Count,
}

#[derive(Clone, Copy, Default)]
struct Footprint {
    address: usize,
    size: u32,
    count: Count,
}

pub(super) struct Footprints {
    latest: [Footprint; KEPT],
    total: usize,
    /// Of the latest event that something other than shadow memory refers to.
    pub pinned: Count,
}

impl Footprints {
    pub fn new() -> Footprints {
        Footprints { latest: [Footprint::default(); KEPT], total: 0, pinned: Count(0) }
    }

    #[inline(always)]
    pub fn add(&mut self, address: usize, size: usize, count: Count) {
        let size = if size > u32::MAX as usize { u32::MAX } else { size as u32 };
        self.latest[self.total % KEPT] = Footprint { address, size, count };
        self.total = self.total.wrapping_add(1);
    }

    pub fn remains(&self, slot: Slot) -> Remains {
        // The oldest stands for those that are no longer kept.
        let plain = self.pinned.max(self.latest[self.total % KEPT].count);
        let mut remains = Remains { plain, atomic: Count(0) };
        for &Footprint { address, size, count } in &self.latest {
            if size > LARGEST_SEARCHED {
                remains.plain = remains.plain.max(count);
            } else if count > remains.plain {
                shadow::for_each_record(address..address + size as usize, |record| {
                    let Remains { plain, atomic } = &mut remains;
                    let latest = if record.kind().is_atomic() { atomic } else { plain };
                    if record.epoch().slot == slot {
                        *latest = record.epoch().count.max(*latest);
                    }
                });
            }
        }
        remains
    }
}
