//! Takes a new thread through the detector and the scheduler, from its spawn to its join.

use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::detect::{self, Event, EventKind, Meeting, Site, Unstarted};
use crate::os;
use crate::schedule::{self, Count, Owner, Seat, Wait, Wanted};

/// A thread that has been spawned, as far as the engine knows, and has not run yet.
pub struct Launch {
    unstarted: Option<Unstarted>,
    seat: Option<Seat>,
    exit: Arc<Exit>,
}

/// The end of a thread, after its thread-local destructors.
pub struct Exit {
    number: u32,
    owner: Owner,
    time: OnceLock<Meeting>,
}

/// Ends its thread when it is dropped.
pub struct Farewell {
    exit: Arc<Exit>,
    stack: Range<usize>,
}

thread_local! {
    /// The first that the thread uses, and so the last to be destroyed.
    static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) };
}

impl Launch {
    /// A child of the calling thread.
    pub fn child(name: Option<&str>, site: Site) -> Launch {
        let unstarted = detect::spawn(name, site);
        let seat = unstarted.as_ref().and_then(Unstarted::info).and_then(schedule::spawn);
        Launch::new(unstarted, seat)
    }

    pub fn new(unstarted: Option<Unstarted>, seat: Option<Seat>) -> Launch {
        let number = unstarted.as_ref().and_then(Unstarted::info).map_or(0, |info| info.number);
        let exit = Arc::new(Exit { number, owner: Owner::current(), time: OnceLock::new() });
        Launch { unstarted, seat, exit }
    }

    pub fn exit(&self) -> Arc<Exit> {
        self.exit.clone()
    }

    /// Call first thing on the new thread. Under a schedule, it returns with the turn.
    pub fn begin(self) {
        // Before any other thread-local that starting may use.
        FAREWELL.set(None);
        let is_known = self.unstarted.is_some();
        FAREWELL.set(Some(self.start(|| if is_known { os::stack() } else { 0..0 })));
    }

    /// `begin`, for a caller that knows better when the thread ends. `stack` runs with the turn.
    pub fn start(self, stack: impl FnOnce() -> Range<usize>) -> Farewell {
        if let Some(unstarted) = self.unstarted {
            unstarted.start(0..0);
        }
        if let Some(seat) = self.seat {
            seat.take();
        }
        let stack = stack();
        detect::forget(stack.clone());
        Farewell { exit: self.exit, stack }
    }
}

impl Drop for Farewell {
    fn drop(&mut self) {
        self.exit.time.get_or_init(|| detect::finish(self.stack.clone()));
        schedule::wake(Arc::as_ptr(&self.exit).addr(), Count::All);
        schedule::finish();
    }
}

impl Exit {
    /// Waits for the thread, in sight of the scheduler or else by `join`, and comes after it.
    pub fn join(&self, site: Site, join: impl FnOnce()) {
        let event = Event::new(EventKind::Join, site, std::ptr::from_ref(self).addr());
        schedule::point(event);
        if schedule::is_scheduled() {
            let (wanted, is_for_outsider) =
                (Wanted::Thread(self.number), self.owner != Owner::current());
            let wait = Wait { wanted, is_for_outsider, ..Wait::on(event) };
            while self.time.get().is_none() {
                schedule::wait(&wait, || self.time.get().is_none());
            }
        } else {
            join();
        }
        if let Some(time) = self.time.get() {
            detect::leave(event, time);
        }
    }
}
