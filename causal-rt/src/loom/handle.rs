//! How a cell or an atomic names its slot.

use std::ops::Deref;
use std::sync::Arc;
use std::{fmt, ptr};

use causal_engine::event::Site;
use causal_engine::{detect, harness, schedule, sys};

use super::slot::{CHUNK, Slot};
use super::state::{self, ModelState};

/// Names a slot. It has the size and alignment of loom's objects, and like them no destructor.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub struct Handle {
    state: u32,
    index: u32,
}

impl Handle {
    /// Making an object counts as a write to it.
    #[track_caller]
    pub fn new() -> Handle {
        let handle = state::with(|state| {
            let mut slots = sys::lock(&state.slots);
            if slots.count == slots.chunks.len() * CHUNK {
                let chunk = Box::<[Slot; CHUNK]>::default();
                // Where frees go unseen, the block may have a past.
                detect::forget(chunk.as_ptr().addr()..chunk.as_ptr_range().end.addr());
                slots.chunks.push(chunk);
            }
            let index = u32::try_from(slots.count).expect("too many loom objects in one schedule");
            slots.count += 1;
            Handle { state: state.id, index }
        });
        handle.open().write(Site::caller());
        handle
    }

    #[track_caller]
    pub fn open(self) -> OpenSlot {
        let (state, index) = (state::with(Arc::clone), self.index as usize);
        let slot = sys::lock(&state.slots)
            .chunks
            .get(index / CHUNK)
            .filter(|_| state.id == self.state)
            .map(|chunk| ptr::from_ref(&chunk[index % CHUNK]));
        let slot = slot.expect(
            "this cell or atomic was not made in this schedule: it has been freed, was never \
             initialised, or is in a static that `lazy_static!` does not declare",
        );
        OpenSlot { slot, _state: state }
    }
}

/// A slot in use. If the use raced, the schedule ends at the drop, before the race can do harm.
pub struct OpenSlot {
    slot: *const Slot,
    _state: Arc<ModelState>,
}

impl Deref for OpenSlot {
    type Target = Slot;

    fn deref(&self) -> &Slot {
        // SAFETY: a slot stays in place for as long as its model's state, which is held here.
        unsafe { &*self.slot }
    }
}

impl Drop for OpenSlot {
    fn drop(&mut self) {
        if harness::has_raced() && schedule::is_scheduled() {
            schedule::halt(None);
        }
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.index)
    }
}
