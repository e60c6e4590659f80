//! Why an execution is run, and what came of it.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::watch::Cut;
use crate::report::{RaceReport, Report};
use crate::schedule::{Deviation, ExecutionOptions, Rules};

/// Tells one fault from another across schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature(pub u64);

impl Signature {
    pub fn of(value: impl Hash) -> Signature {
        let mut hasher = DefaultHasher::new();
        value.hash(&mut hasher);
        Signature(hasher.finish())
    }

    pub fn of_race(report: &RaceReport) -> Signature {
        let [one, other] = &report.places;
        Signature::of([one.min(other), one.max(other)])
    }

    /// Numbers are left out, since they vary with the schedule.
    pub fn of_message(message: &str) -> Signature {
        Signature::of(message.replace(|character: char| character.is_ascii_digit(), ""))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Search,
    /// To see whether a fault is still there. Prints nothing.
    Shrink,
    /// To list the switches of a failure whose races were printed already.
    Show,
    Replay,
}

impl Purpose {
    /// For a test whose unannotated code may block or order threads unseen.
    pub fn options(self, rules: Rules) -> ExecutionOptions {
        let is_first_run = matches!(self, Purpose::Search | Purpose::Replay);
        ExecutionOptions {
            rules,
            waits_for_all: false,
            waits_for_external: is_first_run,
            may_leave_running: true,
            sees_all_ordering: false,
            is_isolated: false,
            is_quiet: !is_first_run,
            logs_switches: matches!(self, Purpose::Show | Purpose::Replay),
        }
    }
}

/// A schedule that was ended while it could still go on.
#[derive(Clone, Debug)]
pub struct Unfinished {
    pub cause: Cut,
    /// Where each thread was. It is empty if the schedule had only just begun.
    pub threads: Report,
}

/// What came of one schedule.
pub struct ExecutionResult<D> {
    pub steps: u64,
    pub fingerprint: u32,
    pub deviations: Vec<Deviation>,
    pub is_exact: bool,
    pub left_behind: usize,
    pub has_deadlines: bool,
    /// Set if it was ended early.
    pub unfinished: Option<Unfinished>,
    /// See `Rules::is_carried`.
    pub is_carried: bool,
    /// From the plan's policy.
    pub feedback: Vec<u64>,
    /// Whether its only fault is the test's own failure, after a sleep or a timeout had ended.
    pub may_rest_on_timing: bool,
    /// Empty if it passed. Shrinking keeps the first.
    pub faults: Vec<Signature>,
    /// False if another run would be too slow, or of no use to the user.
    pub is_worth_shrinking: bool,
    pub detail: D,
}
