//! What the scheduler knows of one thread.

use std::sync::Arc;
use std::time::Instant;

use super::outcome::WaitTarget;
use super::spin::SpinDetector;
use crate::detect::Snapshot;
use crate::event::{Event, EventKind, SiteHash, StackTrace, ThreadInfo};
use crate::sys::context::Context;
use crate::sys::{KernelThread, Parker};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Runnable,
    Blocked {
        wanted: WaitTarget,
        deadline: Option<Instant>,
    },
    /// It lost the turn in code that the scheduler cannot see, and may be running.
    Outside,
    Finished,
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

pub(super) struct Task {
    pub info: ThreadInfo,
    pub parker: Arc<Parker>,
    pub kernel: Option<KernelThread>,
    pub status: Status,
    /// What it is about to do, or is doing.
    pub event: Event,
    pub stack_trace: StackTrace,
    pub site_hash: SiteHash,
    /// Until it has finished or become a real thread.
    pub context: Option<Context>,
    /// It waits, with the turn, for a lock that a thread outside the schedule holds.
    pub waits_externally: bool,
    /// It is parked inside the scheduler, so the watchdog must not take the turn from it.
    pub awaits_turn: bool,
    /// It waits for input that no thread of the schedule will give.
    pub is_starved_of_input: bool,
    pub final_snapshot: Option<Snapshot>,
    /// Set once it is a context that will never run again.
    pub abandoned: Option<AbandonedThread>,
    /// What it last blocked on, and how often in a row.
    pub blocks: (usize, u32),
    pub decisions: u32,
    pub runnable_since: u64,
    pub spin_detector: SpinDetector,
}

impl Task {
    pub fn new(info: ThreadInfo, parker: Arc<Parker>, step: u64) -> Task {
        let stack_trace = info.origin.spawned;
        Task {
            info,
            parker,
            kernel: None,
            status: Status::Runnable,
            event: Event::new(EventKind::Start, stack_trace.site, 0),
            stack_trace,
            site_hash: SiteHash(0),
            context: None,
            waits_externally: false,
            awaits_turn: true,
            is_starved_of_input: false,
            final_snapshot: None,
            abandoned: None,
            blocks: (0, 0),
            decisions: 0,
            runnable_since: step,
            spin_detector: SpinDetector::default(),
        }
    }

    /// For a thread that cannot say where it is, or which locks it holds.
    pub fn last_seen(&self) -> Snapshot {
        Snapshot { thread: self.info.clone(), stack_trace: self.stack_trace, locks: Vec::new() }
    }
}
