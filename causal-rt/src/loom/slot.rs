//! The memory that the detector watches for each cell and atomic.
//!
//! Loom's objects keep their history when they move, and suites free them under orderings that
//! neither tool sees, such as that of std's `Arc`. So each has a slot that lasts for the schedule.

use std::mem;
use std::sync::atomic::{AtomicIsize, AtomicU64};

use causal_engine::detect;
use causal_engine::event::Site;

/// Slots are allocated this many at a time, so that a small model needs only one allocation.
pub const CHUNK: usize = 32;

#[derive(Default)]
pub struct Slot {
    /// An atomic's value. For a cell, only the address matters.
    pub value: AtomicU64,
    /// How many reads of a cell are under way, or -1 for a write.
    pub users: AtomicIsize,
}

impl Slot {
    pub fn read(&self, site: Site) {
        detect::read(self.value.as_ptr().addr(), size_of::<u64>(), site);
    }

    pub fn write(&self, site: Site) {
        detect::write(self.value.as_ptr().addr(), size_of::<u64>(), site);
    }
}

#[derive(Default)]
pub struct Slots {
    #[expect(clippy::vec_box, reason = "a slot never moves")]
    pub chunks: Vec<Box<[Slot; CHUNK]>>,
    pub count: usize,
}

impl Drop for Slots {
    /// This free is not the user's, so it is not checked.
    fn drop(&mut self) {
        for chunk in &self.chunks {
            let range = chunk.as_ptr_range();
            detect::forget(range.start.addr()..range.end.addr());
        }
        detect::unobserved(|| drop(mem::take(&mut self.chunks)));
    }
}
