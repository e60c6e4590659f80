//! Threads that never run again, and the locks that they leave behind.
//!
//! A deadlocked thread cannot be unwound: its destructors could block, or abort the process. So it
//! sleeps for good. A lock in a static may then be taken over, or every later test would hang.

use std::sync::Mutex;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::detect::{self, SyncSet};
use crate::event::{Event, EventKind, Site};
use crate::sys;

/// The schedule whose thread holds a lock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ExecutionId(pub u32);

static ABANDONED: sys::Table<ExecutionId, ()> = sys::table();
static LAST_TIMES: Mutex<SyncSet> = Mutex::new(SyncSet::new());

impl ExecutionId {
    /// The id of a thread with no schedule.
    pub const NONE: ExecutionId = ExecutionId(0);

    pub(super) fn new() -> ExecutionId {
        static LAST: AtomicU32 = AtomicU32::new(0);
        ExecutionId(LAST.fetch_add(1, Relaxed) % u32::MAX + 1)
    }

    pub fn is_abandoned(self) -> bool {
        self != ExecutionId::NONE && ABANDONED.contains_key(&self)
    }

    /// Call once none of its threads can run.
    pub(super) fn abandon(self) {
        ABANDONED.insert(self, ());
    }
}

/// Ends the calling thread as far as the detector knows.
pub(super) fn publish_final_time() {
    detect::arrive(Event::new(EventKind::Finish, Site::UNKNOWN, 0), &mut sys::lock(&LAST_TIMES));
    detect::finish(0..0);
}

/// Orders the caller, which takes over a lock, after all that its last holder did.
pub fn inherit_from_abandoned(event: Event) {
    detect::leave(event, &sys::lock(&LAST_TIMES));
}
