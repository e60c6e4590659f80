//! What came of an execution.

use std::any::Any;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::exhaustive::GraphFeedback;
use super::watch::Cut;
use crate::report::{Help, RaceReport, Report};
use crate::schedule::{Course, Ending};

/// Tells one fault from another across schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Signature(pub u64);

impl Signature {
    pub fn of(value: impl Hash) -> Signature {
        let mut hasher = DefaultHasher::new();
        value.hash(&mut hasher);
        Signature(hasher.finish())
    }

    /// Each half stands for one of the two places.
    pub fn of_race(report: &RaceReport) -> Signature {
        let [one, other] = report.places.each_ref().map(|place| Signature::of(place).0 >> 32);
        Signature(one.min(other) << 32 | one.max(other))
    }

    /// Whether two races have an access at the same place.
    pub(super) fn shares_a_place(self, other: Signature) -> bool {
        let halves = |Signature(bits)| [(bits >> 32) as u32, bits as u32];
        halves(self).iter().any(|half| halves(other).contains(half))
    }

    /// The signature of an ending that is a fault.
    pub fn of_stall(ending: &Ending) -> Signature {
        Signature::of(std::mem::discriminant(ending))
    }

    /// Numbers are left out, since they vary with the schedule.
    pub fn of_message(message: &str) -> Signature {
        Signature::of(message.replace(|character: char| character.is_ascii_digit(), ""))
    }
}

/// A schedule that was ended while it could still go on.
#[derive(Clone, Debug)]
pub struct Unfinished {
    pub cause: Cut,
    /// Where each thread was. It is empty if the schedule had only just begun.
    pub threads: Report,
}

/// What the policy of an execution has for its search.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Feedback {
    #[default]
    None,
    /// The log of a sample.
    Log(Vec<u64>),
    Graph(GraphFeedback),
}

impl Feedback {
    /// Takes what `Policy::feedback` has given.
    pub fn new(feedback: Option<Box<dyn Any + Send>>) -> Feedback {
        match feedback.map(|it| it.downcast()) {
            Some(Ok(log)) => Feedback::Log(*log),
            Some(Err(other)) => other.downcast().map_or(Feedback::None, |it| Feedback::Graph(*it)),
            None => Feedback::None,
        }
    }
}

/// What came of one schedule. `D` is what its runner needs for a report.
#[derive(Default)]
pub struct ExecutionResult<D> {
    pub course: Course,
    pub feedback: Feedback,
    /// Set if the schedule was ended early.
    pub unfinished: Option<Unfinished>,
    /// See `Rules::is_carried`.
    pub is_carried: bool,
    /// Whether its only fault is the test's own failure.
    pub has_only_failed: bool,
    /// The faults, of which shrinking keeps the first. There are none if the schedule passed.
    pub faults: Vec<Signature>,
    /// The help of each race, which nothing has checked yet.
    pub help: Vec<(Signature, Help)>,
    /// False if a shorter schedule would be of no use to the user, or cannot be had.
    pub may_shrink: bool,
    pub detail: D,
}

impl<D> ExecutionResult<D> {
    /// Whether the schedule came to its end, and had the first fault of `found`.
    pub(super) fn fails_like(&self, found: &ExecutionResult<D>) -> bool {
        self.faults.contains(&found.faults[0]) && self.unfinished.is_none()
    }

    pub fn is_worth_shrinking(&self) -> bool {
        self.may_shrink && !self.course.is_slow_to_repeat
    }
}
