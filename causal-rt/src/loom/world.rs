//! What one schedule of a model owns, and the beginning and end of each of its threads.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::lazy_static::Statics;
use super::leaks::Ledger;
use super::slot::Slots;
use super::thread::local;
use crate::detect::{self, Event, EventKind, Meeting, Site};
use crate::os;
use crate::own_sync::monitor::Monitor;
use crate::schedule::{self, Wait, Woken};

/// Virtual, so it passes only when the other threads cannot finish.
const PATIENCE: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub struct World {
    /// Never zero.
    pub id: u32,
    pub slots: Mutex<Slots>,
    pub ledger: Mutex<Ledger>,
    pub statics: Mutex<Statics>,
    census: Monitor<Census>,
}

#[derive(Default)]
struct Census {
    started: usize,
    running: usize,
    finished: Meeting,
}

/// Ends a thread's part in its world, after the drop of a result that nobody claimed.
struct Departure;

thread_local! {
    /// Without a destructor, so that it serves those of other thread-locals.
    static CURRENT: RefCell<ManuallyDrop<Option<Arc<World>>>> =
        const { RefCell::new(ManuallyDrop::new(None)) };
    static DEPARTURE: Departure = const { Departure };
}

/// `None` outside a model.
pub fn try_with<R>(work: impl FnOnce(&Arc<World>) -> R) -> Option<R> {
    CURRENT.with_borrow(|current| current.as_ref().map(work))
}

#[track_caller]
pub fn with<R>(work: impl FnOnce(&Arc<World>) -> R) -> R {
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
    let world = Arc::new(World { id, ..World::default() });
    world.add_thread();
    world.clone().inhabit(|| {
        body();
        local::destroy_all();
        world.drop_statics(site);
    });
}

impl World {
    /// Counts a thread that is about to start, and returns its number.
    pub fn add_thread(&self) -> usize {
        let mut census = self.census.lock();
        census.running += 1;
        census.started += 1;
        census.started - 1
    }

    /// Takes a thread off the count, and returns whether it was the last.
    pub fn remove_thread(&self) -> bool {
        let mut census = self.census.lock();
        census.running -= 1;
        let was_last = census.running == 0;
        census.notify();
        was_last
    }

    /// Runs the whole of a counted thread. A panic on any thread ends the schedule, as in loom.
    pub fn inhabit<R>(self: Arc<World>, body: impl FnOnce() -> R) -> R {
        CURRENT.set(ManuallyDrop::new(Some(self.clone())));
        DEPARTURE.with(|_| ());
        let result = panic::catch_unwind(AssertUnwindSafe(|| {
            let result = body();
            local::destroy_all();
            result
        }));
        let result = result.unwrap_or_else(|payload| schedule::halt(Some(payload)));
        if !os::lock(&self.statics).is_empty() {
            let event = Event::new(EventKind::Finish, Site::UNKNOWN, 0);
            detect::arrive(event, &mut self.census.lock().finished);
        }
        result
    }

    /// The other threads may still use the statics, or may be waiting for one to be dropped.
    fn drop_statics(&self, site: Site) {
        if os::lock(&self.statics).is_empty() {
            return;
        }
        let event = Event::new(EventKind::Join, site, 0);
        let wait = Wait::on(event).until(schedule::now().checked_add(PATIENCE));
        let (mut census, mut woken) = (self.census.lock(), Woken::Early);
        while census.running > 1 && woken != Woken::ByDeadline {
            (census, woken) = census.wait(wait);
        }
        detect::leave(event, &census.finished);
        drop(census);
        Statics::drop_all(&self.statics);
    }
}

impl Drop for Departure {
    /// The last thread looks for leaks.
    fn drop(&mut self) {
        let Some(world) = CURRENT.with_borrow_mut(|current| current.take()) else { return };
        if world.remove_thread() {
            let leak = os::lock(&world.ledger).first_leak();
            if let Some(message) = leak {
                fail(message);
            }
        }
    }
}
