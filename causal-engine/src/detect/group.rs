//! The threads of one run of one test.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, Weak};

use super::conflict::Conflict;
use super::observer::Observer;
use super::weak_memory::WeakMemory;
use crate::clock::{Message, VectorTime};
use crate::event::Site;
use crate::futures::SharedFutures;
use crate::memory_model::SeqCstOrder;
use crate::sys;

/// Receives what the detector finds, on the thread that found it and inside the engine.
pub trait Sink: Send + Sync {
    /// Called for every racing access; describe the conflict only if it is new.
    fn conflict(&self, conflict: &Conflict<'_>);
    /// A thread that Causal did not start made an access while this test ran.
    fn foreign_access(&self, site: Site);
}

pub struct GroupOptions {
    pub name: Arc<str>,
    pub sink: Arc<dyn Sink>,
    pub observer: Option<Arc<dyn Observer>>,
    pub weak_memory: Option<&'static dyn WeakMemory>,
    /// False makes every access take the plain way, which the tests compare with.
    pub has_short_paths: bool,
}

pub struct Group {
    pub(super) id: u64,
    pub(super) options: GroupOptions,
    /// The time of the tests that ended before this one began. Kept apart from the clocks, so
    /// that one test with many threads does not widen those of all later tests.
    pub(super) floor: Arc<VectorTime>,
    pub(super) seq_cst: Mutex<SeqCstOrder>,
    /// The time of the threads that have finished.
    pub(super) ended: Mutex<Message>,
    pub(super) futures: SharedFutures,
    pub(super) spawned: AtomicU32,
    /// The threads whose own code has not returned yet.
    pub(super) running: AtomicU32,
    /// The threads that made an access.
    pub(super) accessors: AtomicU32,
}

static OPEN: Mutex<Vec<Weak<Group>>> = Mutex::new(Vec::new());
static NEWEST_ID: AtomicU64 = AtomicU64::new(0);
static OPEN_COUNT: AtomicUsize = AtomicUsize::new(0);

impl Group {
    pub(super) fn new(options: GroupOptions, floor: Arc<VectorTime>) -> Arc<Group> {
        let group = Arc::new(Group {
            id: NEWEST_ID.fetch_add(1, Relaxed) + 1,
            options,
            floor,
            seq_cst: Mutex::default(),
            ended: Mutex::default(),
            futures: SharedFutures::default(),
            spawned: AtomicU32::new(0),
            running: AtomicU32::new(0),
            accessors: AtomicU32::new(0),
        });
        let mut open = sys::lock(&OPEN);
        open.retain(|group| group.strong_count() > 0);
        open.push(Arc::downgrade(&group));
        OPEN_COUNT.fetch_add(1, AcqRel);
        group
    }

    /// How many threads it has had, the test's own included.
    pub fn threads(&self) -> u32 {
        self.spawned.load(Relaxed)
    }

    /// Whether it has had a second thread or an async task.
    pub fn is_concurrent(&self) -> bool {
        self.threads() > 1 || self.futures.lock().has_had_tasks()
    }

    pub fn threads_running(&self) -> u32 {
        self.running.load(Acquire)
    }

    pub fn threads_with_accesses(&self) -> u32 {
        self.accessors.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn any_open() -> bool {
        OPEN_COUNT.load(Relaxed) != 0
    }

    pub(super) fn newest_id() -> u64 {
        NEWEST_ID.load(Relaxed)
    }

    pub(super) fn is_open(id: u64) -> bool {
        Group::all_open().iter().any(|group| group.id == id)
    }

    pub(super) fn all_open() -> Vec<Arc<Group>> {
        sys::lock(&OPEN).iter().filter_map(Weak::upgrade).collect()
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        OPEN_COUNT.fetch_sub(1, AcqRel);
    }
}
