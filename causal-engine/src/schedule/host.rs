//! What runs a task: a thread of the kernel's, or a context on a carrier.

use std::sync::Arc;

use crate::sys::context::Context;
use crate::sys::{KernelThread, Parker};

#[derive(Default)]
pub(super) struct Host {
    pub parker: Arc<Parker>,
    /// The kernel's thread, unless the host is a context.
    pub kernel: Option<KernelThread>,
    /// The context, until it has finished or become a real thread.
    pub context: Option<Context>,
    /// Whether the host is parked inside the scheduler, so that the watchdog must not take the turn from it.
    pub awaits_turn: bool,
    /// Whether the host waits, with the turn, for a lock that a thread outside the schedule holds.
    pub waits_externally: bool,
    /// The state that a context has left because it will never run again.
    pub abandoned: Option<AbandonedThread>,
}

/// The state of a context that is suspended for good. Its frames still refer to that, so it cannot free it itself.
pub(super) struct AbandonedThread {
    pub state: *mut (),
    pub free: unsafe fn(*mut ()),
}

// SAFETY: the state is freed only by the carrier, on which the context ran.
unsafe impl Send for AbandonedThread {}

impl AbandonedThread {
    /// # Safety
    /// The context will never be resumed.
    pub unsafe fn free(self) {
        // SAFETY: the caller's promise, and the function was made for this pointer.
        unsafe { (self.free)(self.state) }
    }
}
