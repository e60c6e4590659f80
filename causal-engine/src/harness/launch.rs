//! Takes a new thread through the detector and the scheduler, from its spawn to its join.

use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use crate::clock::ThreadId;
use crate::detect::{self, SpawnedThread, SyncSet};
use crate::event::{Event, EventKind, Site};
use crate::schedule::{
    self, Blocked, Count, ExecutionId, ScheduledThread, Wait, WaitTarget, WakeReason,
};
use crate::sys::context;

/// A thread that has been spawned, as far as the engine knows, and has not run yet.
pub struct Launch {
    spawned: Option<SpawnedThread>,
    scheduled: Option<ScheduledThread>,
    exit: Arc<Exit>,
}

/// The end of a thread, after its thread-local destructors.
pub struct Exit {
    id: ThreadId,
    owner: ExecutionId,
    /// Whether the thread may be a context, whose donor does not end with it.
    is_carried: bool,
    time: OnceLock<SyncSet>,
}

/// Ends its thread when it is dropped.
pub struct ExitGuard {
    exit: Arc<Exit>,
    stack: Range<usize>,
}

thread_local! {
    /// The first thread-local that the thread uses, and so the last to be destroyed.
    static EXIT_GUARD: Cell<Option<ExitGuard>> = const { Cell::new(None) };
}

impl Launch {
    /// A child of the calling thread.
    pub fn child(name: Option<&str>, site: Site) -> Launch {
        let spawned = detect::spawn(name, site);
        let scheduled = spawned.as_ref().and_then(SpawnedThread::info).and_then(schedule::spawn);
        Launch::new(spawned, scheduled)
    }

    pub fn new(spawned: Option<SpawnedThread>, scheduled: Option<ScheduledThread>) -> Launch {
        let id = spawned.as_ref().and_then(SpawnedThread::info).map_or(ThreadId(0), |info| info.id);
        let is_carried = scheduled.as_ref().is_some_and(|it| it.is_carried);
        let exit =
            Arc::new(Exit { id, owner: ExecutionId::current(), is_carried, time: OnceLock::new() });
        Launch { spawned, scheduled, exit }
    }

    pub fn exit(&self) -> Arc<Exit> {
        self.exit.clone()
    }

    /// Call first thing on the new thread. Under a schedule, it returns with the turn.
    pub fn begin(self) {
        // Before any other thread-local that starting may use.
        EXIT_GUARD.set(None);
        let is_known = self.spawned.is_some();
        EXIT_GUARD.set(Some(self.start(|| if is_known { context::stack() } else { 0..0 })));
    }

    /// `begin`, for a caller that drops the guard itself. `stack` runs with the turn.
    pub fn start(self, stack: impl FnOnce() -> Range<usize>) -> ExitGuard {
        if let Some(spawned) = self.spawned {
            spawned.start(0..0);
        }
        if let Some(scheduled) = self.scheduled {
            scheduled.attach();
        }
        let stack = stack();
        schedule::note_stack(stack.clone());
        if !context::is_inside() {
            detect::forget(stack.clone());
        }
        ExitGuard { exit: self.exit, stack }
    }
}

impl Drop for ExitGuard {
    fn drop(&mut self) {
        // A carrier keeps the stack, and its next execution is ordered after this one.
        let stack = if schedule::is_carried() { 0..0 } else { self.stack.clone() };
        self.exit.time.get_or_init(|| detect::finish(stack));
        schedule::wake(Arc::as_ptr(&self.exit).addr(), Count::All);
        schedule::finish();
    }
}

impl Exit {
    /// Waits for the thread, in sight of the scheduler or else by `join`, and comes after it.
    pub fn join(&self, site: Site, join: impl FnOnce()) {
        let event = self.event(site);
        if schedule::is_scheduled() || self.is_carried {
            self.wait_until(None, site);
        } else {
            let _blocked = Blocked::begin(event, WaitTarget::Thread(self.id));
            join();
        }
        if let Some(time) = self.time.get() {
            detect::leave(event, time);
        }
    }

    /// Waits in the caller's schedule, and returns whether the thread has ended. It orders nothing.
    pub fn wait_until(&self, deadline: Option<Instant>, site: Site) -> bool {
        schedule::point(self.event(site));
        let wanted = WaitTarget::Thread(self.id);
        let is_external = self.owner != ExecutionId::current() && schedule::is_scheduled();
        let wait = Wait { wanted, is_external, ..Wait::on(self.event(site)).until(deadline) };
        let is_running = || self.time.get().is_none();
        while is_running() && schedule::wait(&wait, is_running) != WakeReason::ByDeadline {}
        !is_running()
    }

    fn event(&self, site: Site) -> Event {
        Event::new(EventKind::Join, site, std::ptr::from_ref(self).addr())
    }
}
