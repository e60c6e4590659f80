//! What the futures of one run wait for. Reports and the scheduler read it; it plays no part in finding races.
//!
//! An `async` body is known by the address of its state, from the await at which it suspends until it is resumed or
//! dropped. That holds on any executor. Tasks, timers and async locks are known only where an adapter tells of them.

mod locks;
mod poller;

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

pub use locks::{AsyncLocks, Blocker, LockKind, LockUse, LockWait};
pub use poller::{AsyncTask, Await, Poller};

use crate::event::PathId;
use crate::sys::{self, IntegerMap};

/// A stretch of time in which timers fired, and nothing woke the test.
#[derive(Clone, Copy, Debug)]
pub struct Lull {
    pub firings: u64,
    pub time: Duration,
}

#[derive(Default)]
pub struct Futures {
    /// The tasks, by the addresses that their executors know them by.
    tasks: IntegerMap<usize, AsyncTask>,
    tasks_seen: u32,
    /// Each suspended await, with the depth of its stack under a schedule.
    suspended: IntegerMap<usize, (Await, u32)>,
    /// The poller of each pending timer, and the count of `firings` when the timer was first polled.
    timers: IntegerMap<usize, (Poller, u64)>,
    /// The poller whose timer fired last, which may be about to set another.
    last_woken: Option<Poller>,
    pub locks: AsyncLocks,
    /// How many timers have fired.
    pub firings: u64,
    /// How often a future of the test's own thread has been resumed.
    pub own_resumptions: u64,
    /// Set if the run was ended for a lull.
    pub lull: Option<Lull>,
}

#[derive(Clone, Default)]
pub struct SharedFutures(Arc<Mutex<Futures>>);

impl SharedFutures {
    pub fn lock(&self) -> MutexGuard<'_, Futures> {
        sys::lock(&self.0)
    }
}

impl fmt::Debug for SharedFutures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SharedFutures")
    }
}

impl Futures {
    /// The task at `address`. A cancelled task ends unseen, so one with another origin is a new task.
    pub fn task_at(&mut self, address: usize, spawned: PathId) -> AsyncTask {
        self.tasks.get(&address).copied().filter(|it| it.spawned == spawned).unwrap_or_else(|| {
            self.tasks_seen = self.tasks_seen.saturating_add(1);
            let task = AsyncTask { number: self.tasks_seen, spawned };
            self.tasks.insert(address, task);
            task
        })
    }

    /// Whether an executor has polled any task.
    pub fn has_had_tasks(&self) -> bool {
        self.tasks_seen > 0
    }

    pub fn end_task(&mut self, address: usize) {
        self.tasks.remove(&address);
    }

    pub fn suspend(&mut self, state: usize, at: Await, depth: u32) {
        self.suspended.insert(state, (at, depth));
    }

    /// The future is polled again, or dropped.
    pub fn resume(&mut self, state: usize) {
        let poller = self.suspended.remove(&state).map(|it| it.0.poller);
        self.own_resumptions += u64::from(poller == Some(Poller::TEST));
    }

    /// Every await that is suspended, the outer ones of a chain too, in no particular order.
    pub fn awaits(&self) -> impl Iterator<Item = Await> {
        self.suspended.values().map(|it| it.0)
    }

    pub fn set_timer(&mut self, timer: usize, poller: Poller) {
        self.timers.entry(timer).or_insert((poller, self.firings)).0 = poller;
    }

    pub fn drop_timer(&mut self, timer: usize) {
        self.timers.remove(&timer);
    }

    pub fn fire_timer(&mut self, timer: usize, poller: Poller) {
        self.drop_timer(timer);
        (self.firings, self.last_woken) = (self.firings + 1, Some(poller));
    }

    pub fn has_timers(&self) -> bool {
        !self.timers.is_empty()
    }

    /// Whether `poller` has a pending timer, or had the last that fired.
    pub fn uses_timers(&self, poller: Poller) -> bool {
        self.last_woken == Some(poller) || self.timers.values().any(|it| it.0 == poller)
    }

    /// Whether every pending timer was set after this many had fired.
    pub fn are_timers_newer_than(&self, firings: u64) -> bool {
        self.timers.values().all(|it| it.1 >= firings)
    }

    /// Whether `poller` has one chain of awaits. The futures of a `join!` are equally deep.
    fn has_one_chain(&self, poller: Poller) -> bool {
        let (mut own, mut depths) =
            (self.suspended.values().filter(|it| it.0.poller == poller), BTreeSet::new());
        own.all(|it| depths.insert(it.1))
    }

    /// The waits of pollers that have no timer, for locks that one of them holds and cannot release meanwhile.
    pub fn lock_cycle(&self) -> Vec<LockWait> {
        /// The search is quadratic, and is repeated while timers fire.
        const MOST_WAITS: usize = 256;
        let mut waits = Vec::from_iter(self.locks.waits().take(MOST_WAITS));
        waits.retain(|it| it.kind != LockKind::Semaphore);
        let timed = HashSet::<Poller>::from_iter(self.timers.values().map(|it| it.0));
        waits.retain(|it| !timed.contains(&it.at.poller));
        loop {
            let waiting = Vec::from_iter(waits.iter().map(|it| (it.at.poller, it.lock)));
            let is_stuck = |wait: &LockWait, &Blocker { at: Await { poller, .. }, is_unpolled, is_owned }: &Blocker| {
let mut own = waiting.iter().filter(|it| it.0 == poller);
match (is_unpolled, is_owned) {
(true, _) => own.next().is_some(),
(false, true) => false,
// A poller that waits for its own lock may hold that in another future, which can go on.
(false, false) => own.any(|it| poller != wait.at.poller || it.1 != wait.lock) || poller == wait.at.poller && self.has_one_chain(poller),
}
};
            waits.retain(|wait| wait.blockers.iter().any(|blocker| is_stuck(wait, blocker)));
            if waits.len() == waiting.len() {
                return waits;
            }
        }
    }
}
