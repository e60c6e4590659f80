//! Lets a thread forget what it has acquired, when an exhaustive search takes back an iteration of its loop.

use super::current::with_thread;
use crate::clock::{Message, VectorTime};

/// What a thread has acquired so far, and what its fences hold.
#[derive(Clone, Default)]
pub struct Checkpoint {
    time: VectorTime,
    pending_acquire: Message,
    release_fence: Message,
}

impl Checkpoint {
    pub fn of_caller() -> Checkpoint {
        let checkpoint = with_thread(|thread| Checkpoint {
            time: thread.clock.time().clone(),
            pending_acquire: thread.pending_acquire.clone(),
            release_fence: thread.release_fence.clone(),
        });
        checkpoint.unwrap_or_default()
    }

    /// The caller has released nothing since it made the checkpoint.
    pub fn restore(self) {
        with_thread(|thread| {
            // Inside the engine, since its memory is freed here.
            let Checkpoint { mut time, pending_acquire, release_fence } = self;
            thread.clock.roll_back(&mut time);
            thread.atomic_cache.forget_acquired();
            (thread.pending_acquire, thread.release_fence) = (pending_acquire, release_fence);
        });
    }
}
