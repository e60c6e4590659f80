//! What one schedule of a model owns, and the beginning and end of each of its threads.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use causal_engine::detect::{self, SyncSet};
use causal_engine::event::{Event, EventKind, Site};
use causal_engine::schedule::{self, Wait, WakeReason};
use causal_engine::sys;

use super::ledger::Ledger;
use super::local;
use super::slot::Slots;
use super::statics::Statics;
use crate::front::sync::monitor::{Monitor, Summarised};

/// How long the statics wait for other threads. The time is virtual, so it passes only if those cannot finish.
const LONGEST_JOIN: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub struct ModelState {
    /// The schedule's id. It is never zero, so that a zeroed handle belongs to no schedule.
    pub id: u32,
    pub slots: Mutex<Slots>,
    pub ledger: Mutex<Ledger>,
    pub statics: Mutex<Statics>,
    threads: Monitor<ModelThreads>,
}

#[derive(Default)]
struct ModelThreads {
    started: usize,
    running: usize,
    finished: SyncSet,
}

impl Summarised for ModelThreads {}

/// Takes a thread out of its model, after the drop of a result that nobody claimed.
struct ExitGuard;

thread_local! {
    /// The calling thread's model. It has no destructor, so that it serves those of other thread-locals.
    static CURRENT: RefCell<ManuallyDrop<Option<Arc<ModelState>>>> =
        const { RefCell::new(ManuallyDrop::new(None)) };
    static EXIT_GUARD: ExitGuard = const { ExitGuard };
}

/// Lends the calling thread's model to `work`. Returns `None` outside a model.
pub fn try_with<R>(work: impl FnOnce(&Arc<ModelState>) -> R) -> Option<R> {
    CURRENT.with_borrow(|current| current.as_ref().map(work))
}

#[track_caller]
pub fn with<R>(work: impl FnOnce(&Arc<ModelState>) -> R) -> R {
    try_with(work).expect("loom's types work only inside `model`, on its own threads")
}

/// Ends the schedule here, as a panic with `message` would if nothing could catch it.
pub fn fail(message: String) -> ! {
    schedule::halt(Some(Box::new(message)))
}

/// Runs one schedule's first thread.
pub fn run(body: impl FnOnce(), site: Site) {
    static LAST_ID: AtomicU32 = AtomicU32::new(0);
    let id = LAST_ID.fetch_add(1, Relaxed) % u32::MAX + 1;
    let state = Arc::new(ModelState { id, ..ModelState::default() });
    state.add_thread();
    state.clone().run_thread(|| {
        body();
        local::destroy_all();
        state.drop_statics(site);
    });
}

impl ModelState {
    /// Counts a thread that is about to start, and returns its number.
    pub fn add_thread(&self) -> usize {
        let mut threads = self.threads.lock();
        threads.running += 1;
        threads.started += 1;
        threads.started - 1
    }

    /// Takes a thread off the count, and returns whether it was the last.
    pub fn remove_thread(&self) -> bool {
        let mut threads = self.threads.lock();
        threads.running -= 1;
        let was_last = threads.running == 0;
        threads.notify();
        was_last
    }

    /// Runs the whole of a counted thread. A panic on any thread ends the schedule, as in loom.
    pub fn run_thread<R>(self: Arc<ModelState>, body: impl FnOnce() -> R) -> R {
        CURRENT.set(ManuallyDrop::new(Some(self.clone())));
        EXIT_GUARD.with(|_| ());
        let result = panic::catch_unwind(AssertUnwindSafe(|| {
            let result = body();
            local::destroy_all();
            result
        }));
        let result = result.unwrap_or_else(|payload| schedule::halt(Some(payload)));
        if !sys::lock(&self.statics).is_empty() {
            let event = Event::new(EventKind::Finish, Site::UNKNOWN, 0);
            detect::arrive(event, &mut self.threads.lock().finished);
        }
        result
    }

    /// The other threads may still use the statics, or may be waiting for one to be dropped.
    fn drop_statics(&self, site: Site) {
        if sys::lock(&self.statics).is_empty() {
            return;
        }
        let event = Event::new(EventKind::Join, site, 0);
        let wait = Wait::on(event).until(schedule::now().checked_add(LONGEST_JOIN));
        let (mut threads, mut woken) = (self.threads.lock(), WakeReason::Early);
        while threads.running > 1 && woken != WakeReason::ByDeadline {
            (threads, woken) = threads.wait(wait);
        }
        detect::leave(event, &threads.finished);
        drop(threads);
        Statics::drop_all(&self.statics);
    }
}

impl Drop for ExitGuard {
    /// The last thread looks for leaks.
    fn drop(&mut self) {
        let Some(state) = CURRENT.with_borrow_mut(|current| current.take()) else { return };
        if state.remove_thread() {
            let leak = sys::lock(&state.ledger).first_leak();
            if let Some(message) = leak {
                fail(message);
            }
        }
    }
}
