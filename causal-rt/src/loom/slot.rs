//! The memory that the detector watches for each cell and atomic.
//!
//! Loom's objects keep their history when they move, and suites free them under orderings that
//! neither tool sees, such as that of std's `Arc`. So each has a slot that lasts for the schedule.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, AtomicU64};
use std::{fmt, mem, ptr};

use super::world::{self, World};
use crate::detect::{self, Site};
use crate::{os, run, schedule};

const CHUNK: usize = 32;

#[derive(Default)]
pub struct Slot {
    /// An atomic's value. For a cell, only the address matters.
    pub value: AtomicU64,
    /// How many reads of a cell are under way, or -1 for a write.
    pub users: AtomicIsize,
}

#[derive(Default)]
pub struct Slots {
    #[expect(clippy::vec_box, reason = "a slot never moves")]
    chunks: Vec<Box<[Slot; CHUNK]>>,
    count: usize,
}

impl Drop for Slots {
    /// This free is not the user's, so it is not judged.
    fn drop(&mut self) {
        for chunk in &self.chunks {
            let range = chunk.as_ptr_range();
            detect::forget(range.start.addr()..range.end.addr());
        }
        detect::unobserved(|| drop(mem::take(&mut self.chunks)));
    }
}

/// Names a slot. It has the size and alignment of loom's objects, and like them no destructor.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub struct Handle {
    world: u32,
    index: u32,
}

impl Handle {
    /// Making an object counts as a write to it.
    #[track_caller]
    pub fn new() -> Handle {
        let handle = world::with(|world| {
            let mut slots = os::lock(&world.slots);
            if slots.count == slots.chunks.len() * CHUNK {
                let chunk = Box::<[Slot; CHUNK]>::default();
                // Where frees go unseen, the block may have a past.
                detect::forget(chunk.as_ptr().addr()..chunk.as_ptr_range().end.addr());
                slots.chunks.push(chunk);
            }
            let index = u32::try_from(slots.count).expect("too many loom objects in one schedule");
            slots.count += 1;
            Handle { world: world.id, index }
        });
        handle.open().write(Site::caller());
        handle
    }

    #[track_caller]
    pub fn open(self) -> OpenSlot {
        let (world, index) = (world::with(Arc::clone), self.index as usize);
        let slot = os::lock(&world.slots)
            .chunks
            .get(index / CHUNK)
            .filter(|_| world.id == self.world)
            .map(|chunk| ptr::from_ref(&chunk[index % CHUNK]));
        let slot = slot.expect(
            "this cell or atomic was not made in this schedule: it has been freed, was never \
             initialised, or is in a static that `lazy_static!` does not declare",
        );
        OpenSlot { slot, _world: world }
    }
}

/// A slot in use. If the use raced, the schedule ends at the drop, before the race can do harm.
pub struct OpenSlot {
    slot: *const Slot,
    _world: Arc<World>,
}

impl Deref for OpenSlot {
    type Target = Slot;

    fn deref(&self) -> &Slot {
        // SAFETY: a slot stays in place for as long as its world, which is held here.
        unsafe { &*self.slot }
    }
}

impl Drop for OpenSlot {
    fn drop(&mut self) {
        if run::has_raced() && schedule::is_scheduled() {
            schedule::halt(None);
        }
    }
}

impl Slot {
    pub fn read(&self, site: Site) {
        detect::read(self.value.as_ptr().addr(), size_of::<u64>(), site);
    }

    pub fn write(&self, site: Site) {
        detect::write(self.value.as_ptr().addr(), size_of::<u64>(), site);
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.index)
    }
}
