//! What a thread waits for, and why its wait has ended.

use std::time::Instant;

use super::outcome::WaitTarget;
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
