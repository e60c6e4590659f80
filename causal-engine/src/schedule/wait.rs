//! What a thread waits for, and the waits that end before they have blocked.

use std::time::Instant;

use super::outcome::{SwitchKind, WaitTarget};
use super::policy::Wakeup;
use super::state::State;
use crate::event::{Event, Role, StdOperation};

#[derive(Clone, Copy, Default)]
pub struct Wait {
    /// What the caller is doing.
    pub event: Event,
    pub key: usize,
    /// Only a wake that has one of these bits ends the wait.
    pub bits: u32,
    pub wanted: WaitTarget,
    /// The deadline is in the caller's virtual time, or in real time if the wait is external.
    pub deadline: Option<Instant>,
    /// Whether the thread waits for something that is held outside its schedule. It keeps the turn, so that a test's
    /// schedules do not depend on the tests that run beside it.
    pub is_external: bool,
    /// Whether its caller documents that it may end for no reason.
    pub may_end_spuriously: bool,
}

impl Wait {
    pub fn on(event: Event) -> Wait {
        // The step after a wait has seen what woke it, and so never sees an older state.
        let event = if event.role == Role::Query { event.with_role(Role::Plain) } else { event };
        Wait { event, key: event.object, bits: u32::MAX, ..Wait::default() }
    }

    /// The wait of `operation`, whose step is `event`.
    pub fn of(operation: StdOperation, event: Event) -> Wait {
        let wanted =
            if operation == StdOperation::Scope { WaitTarget::Scope } else { WaitTarget::Object };
        Wait { wanted, may_end_spuriously: operation.may_end_spuriously(), ..Wait::on(event) }
    }

    pub fn until(self, deadline: Option<Instant>) -> Wait {
        Wait { deadline, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakeReason {
    /// The wait was ended by `wake`, or for no reason.
    Early,
    /// The policy chose to end the wait at once.
    Spurious,
    ByDeadline,
    /// The condition did not hold.
    NeverSlept,
}

impl State {
    /// Asks the policy whether a wait that would block ends for no reason, or by its timeout.
    pub fn end_wait_at_once(&mut self, task: usize, wait: &Wait) -> Option<WakeReason> {
        // Loom's API promises no spurious wakeups.
        let option = self.decide(task, 0, self.mode.wakeups(wait, !self.is_exclusive)?);
        if option == Wakeup::Spurious as usize {
            self.log_switch(task, |_| SwitchKind::WokeSpuriously);
            return Some(WakeReason::Spurious);
        }
        self.skip_to(task, wait.deadline.filter(|_| option == Wakeup::TimedOut as usize)?);
        self.log_switch(task, |_| SwitchKind::TimedOut);
        Some(WakeReason::ByDeadline)
    }
}
