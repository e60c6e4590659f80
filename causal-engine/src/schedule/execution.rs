//! One schedule, as its threads share it.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard};

use super::abandoned::ExecutionId;
use super::long::SeenStores;
use super::outcome::ExecutionOptions;
use super::policy::Policy;
use super::state::{Phase, State};
use super::task::Status;
use crate::sys::{self, Parker};

pub struct Execution {
    pub(super) id: ExecutionId,
    pub(super) options: ExecutionOptions,
    /// Of the thread that waits for the outcome.
    pub(super) supervisor: Parker,
    pub(super) seen: SeenStores,
    state: Mutex<State>,
}

impl Execution {
    pub fn new(policy: Box<dyn Policy>, options: ExecutionOptions) -> Arc<Execution> {
        let (id, state) = (ExecutionId::new(), Mutex::new(State::new(policy, options)));
        Arc::new(Execution {
            id,
            options,
            supervisor: Parker::new(),
            seen: SeenStores::default(),
            state,
        })
    }

    /// Call with the thread unobserved: the allocator may use Causal's types.
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        sys::lock(&self.state)
    }

    /// Unlocks, and wakes the thread that has the turn now, or else the supervisor.
    pub(super) fn resume(&self, state: MutexGuard<'_, State>) {
        let next = state.turn.map(|task| state.tasks[task].parker.clone());
        drop(state);
        next.as_deref().unwrap_or(&self.supervisor).unpark();
    }

    /// The panic with which a thread halted the schedule.
    pub fn take_panic(&self) -> Option<Box<dyn Any + Send>> {
        self.lock().panic.take()
    }

    /// Ends the wait of `task`. Any thread may call it.
    pub(super) fn unblock(&self, task: usize) {
        let mut state = self.lock();
        if state.phase == Phase::Running
            && matches!(state.tasks[task].status, Status::Blocked { .. })
        {
            state.set_status(task, Status::Runnable);
            if state.turn.is_none() {
                state.is_exact = false;
                state.pass_turn(task, false, false);
                self.resume(state);
            }
        }
    }
}
