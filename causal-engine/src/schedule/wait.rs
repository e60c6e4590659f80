//! What a thread waits for, and the waits that end before they have blocked.

use std::time::Instant;

use super::graph::has_every_step;
use super::outcome::{Rules, SwitchKind, WaitTarget};
use super::policy::{Choice, Wakeup};
use super::state::State;
use crate::event::{Event, EventKind, Role, StdOperation};

#[derive(Clone, Copy)]
pub struct Wait {
    /// What the caller is doing.
    pub event: Event,
    pub key: usize,
    /// Only a wake that has one of these bits ends the wait.
    pub bits: u32,
    pub wanted: WaitTarget,
    /// In the caller's virtual time, or in real time if the wait is external.
    pub deadline: Option<Instant>,
    /// What it waits for is held outside its schedule. It keeps the turn, so that a test's
    /// schedules do not depend on the tests that run beside it.
    pub is_external: bool,
    /// Whether its caller documents that it may end for no reason.
    pub may_end_spuriously: bool,
}

impl Wait {
    pub fn on(event: Event) -> Wait {
        // The step after a wait has seen what woke it, and so never sees an older state.
        let event = if event.role == Role::Query { event.with_role(Role::Plain) } else { event };
        let (key, wanted) = (event.object, WaitTarget::Object);
        Wait {
            event,
            key,
            bits: u32::MAX,
            wanted,
            deadline: None,
            is_external: false,
            may_end_spuriously: false,
        }
    }

    /// The wait of `operation`, whose step is `event`.
    pub fn of(operation: StdOperation, event: Event) -> Wait {
        let wanted =
            if operation == StdOperation::Scope { WaitTarget::Scope } else { WaitTarget::Object };
        let is_resumed = operation == StdOperation::Wait && has_every_step();
        let event = if is_resumed { event.with_role(Role::Resume) } else { event };
        Wait { wanted, may_end_spuriously: operation.may_end_spuriously(), ..Wait::on(event) }
    }

    pub fn until(self, deadline: Option<Instant>) -> Wait {
        Wait { deadline, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WakeReason {
    /// By `wake`, or for no reason.
    Early,
    /// The policy chose so.
    Spurious,
    ByDeadline,
    /// The condition did not hold.
    NeverSlept,
}

impl State {
    /// Asks the policy whether a wait that would block ends for no reason, or by its timeout.
    pub fn end_wait_at_once(&mut self, task: usize, wait: &Wait) -> Option<WakeReason> {
        let Rules { is_varied, is_exhaustive, .. } = self.options.rules;
        // Loom's API promises no spurious wakeups. A sampled one would fail assertions on time.
        let may_be_spurious = wait.may_end_spuriously
            && is_varied
            && !self.is_exclusive
            && (is_exhaustive || wait.deadline.is_none());
        let deadline =
            wait.deadline.filter(|_| is_exhaustive && wait.event.kind != EventKind::Join);
        let choice = Choice::Wakeup { may_be_spurious, may_time_out: deadline.is_some() };
        let option =
            (may_be_spurious || deadline.is_some()).then(|| self.decide(task, 0, choice))?;
        if option == Wakeup::Spurious as usize {
            self.log_switch(task, |_| SwitchKind::WokeSpuriously);
            return Some(WakeReason::Spurious);
        }
        self.skip_to(task, deadline.filter(|_| option == Wakeup::TimedOut as usize)?);
        self.log_switch(task, |_| SwitchKind::TimedOut);
        Some(WakeReason::ByDeadline)
    }
}
