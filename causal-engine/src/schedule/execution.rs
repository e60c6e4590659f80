//! One schedule, as its threads share it.

use std::any::Any;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard};

use super::abandoned::ExecutionId;
use super::carrier::Carrier;
use super::outcome::{ExecutionOptions, StalledThread};
use super::policy::{Needs, Observation, Policy};
use super::spin::RecentStores;
use super::state::{Stage, State};
use super::task::Status;
use crate::clock::ThreadId;
use crate::sys::{self, Parker};

/// Called now and then while an execution runs, on a thread that is no part of it. Returns whether to cut it.
pub type Look<'a> = &'a mut dyn FnMut(&Execution) -> bool;

pub struct Execution {
    pub(crate) id: ExecutionId,
    pub(super) options: ExecutionOptions,
    pub(super) needs: Needs,
    /// The parker of the thread that waits for the outcome.
    pub(super) supervisor: Parker,
    pub(super) recent_stores: RecentStores,
    /// Whether an atomic has held what may be an address.
    pub(super) has_pointers: AtomicBool,
    /// Each thread that was started out of the scheduler's sight owns it too, until its routine returns.
    pub(super) unseen_threads: Arc<()>,
    state: Mutex<State>,
}

impl Execution {
    /// With a `carrier`, its threads are contexts.
    pub fn new(
        policy: Box<dyn Policy>,
        options: ExecutionOptions,
        carrier: Option<Arc<Carrier>>,
    ) -> Arc<Execution> {
        let (id, needs) = (ExecutionId::new(), policy.needs());

        let state = Mutex::new(State::new(policy, options, carrier));
        Arc::new(Execution {
            id,
            options,
            needs,
            supervisor: Parker::new(),
            recent_stores: RecentStores::default(),
            has_pointers: AtomicBool::new(false),
            unseen_threads: Arc::default(),
            state,
        })
    }

    /// Call with the thread unobserved: the allocator may use Causal's types.
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        sys::lock(&self.state)
    }

    pub(super) fn try_lock(&self) -> Option<MutexGuard<'_, State>> {
        self.state.try_lock().ok()
    }

    /// Unlocks, and wakes the thread that has the turn now, or else the supervisor. A carrier looks
    /// for itself.
    pub(super) fn resume(&self, mut state: MutexGuard<'_, State>) {
        if state.carrier.is_some() {
            return;
        }
        let next = state.turn.map(|task| state.host(task).parker.clone());
        drop(state);
        next.as_deref().unwrap_or(&self.supervisor).unpark();
    }

    pub fn steps(&self) -> u64 {
        self.lock().steps
    }

    /// The threads that have not finished, each at its last step.
    pub fn threads(&self) -> Vec<StalledThread> {
        self.lock().stalled()
    }

    /// The threads that may be far past their last steps: those out of the scheduler's sight, and the one that has the
    /// turn if [`Execution::steps`] still returns `earlier_steps`.
    pub fn threads_past_their_steps(&self, earlier_steps: u64) -> Vec<ThreadId> {
        let state = self.lock();
        let is_past = |&&task: &&usize| {
            state.tasks[task].status == Status::Outside
                || state.turn == Some(task) && state.steps == earlier_steps
        };
        state.live.iter().filter(is_past).map(|&task| state.tasks[task].info.id).collect()
    }

    /// How many threads that were started out of the scheduler's sight are still in their routines. They are counted
    /// only where no thread may be left running.
    pub fn unseen_threads(&self) -> usize {
        let count = Arc::strong_count(&self.unseen_threads) - 1;
        // What those that have returned did comes before what the caller does next.
        std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
        count
    }

    /// The panic with which a thread halted the schedule.
    pub fn take_panic(&self) -> Option<Box<dyn Any + Send>> {
        self.lock().panic.take()
    }

    /// Ends the wait of `task`. Any thread may call it; `waker` is that, if it is of this execution.
    /// Returns whether the waker should give way.
    pub(super) fn unblock(&self, task: usize, waker: Option<usize>) -> bool {
        let mut should_give_way = false;
        let mut state = self.lock();
        if state.stage == Stage::Running
            && matches!(state.tasks[task].status, Status::Blocked { .. })
        {
            should_give_way = state.wake(task);
            let outsider = Observation::Unmodelled(
                "was woken from outside the test. Start the waker in the test itself",
            );
            let (thread, seen) = waker.map_or((task, outsider), |it| (it, Observation::Woke(task)));
            state.mode.policy.observe(thread, seen);
            if state.turn.is_none() {
                state.is_exact = false;
                state.pass_turn(task, false, false);
                self.resume(state);
            }
        }
        should_give_way
    }
}
