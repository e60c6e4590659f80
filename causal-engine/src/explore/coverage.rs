//! What a search that found no fault has covered, and the line that says so.

use super::exhaustive::Assumed;
use crate::report::counted;
use crate::sys::host::IS_WHOLE_PROGRAM;

/// How much of a test's behaviour a check has tried.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// One run, or a sample of schedules.
    #[default]
    Sample,
    /// The start of an exhaustive search, which found a fault or was cut short.
    Partial,
    /// Every execution within a bound or under some assumptions. Each text names one, with its place.
    Assuming(Vec<String>),
    /// Every execution, with nothing left out or assumed.
    Complete,
}

/// An exhaustive search that has run to its end.
pub(super) struct Completion<'a> {
    pub executions: u64,
    /// The bound on preemptions, if that left something out.
    pub bound: Option<u32>,
    pub assumed: &'a Assumed,
}

impl Completion<'_> {
    fn bound(&self) -> Option<String> {
        self.bound.map(|bound| format!("a bound of {}", counted(bound.into(), "preemption")))
    }

    pub fn coverage(&self) -> Coverage {
        match Vec::from_iter(self.bound().into_iter().chain(self.assumed.clauses.clone())) {
            limits if limits.is_empty() => Coverage::Complete,
            limits => Coverage::Assuming(limits),
        }
    }

    /// What follows the test's name in its closing line.
    pub fn describe(&self) -> String {
        let all = if self.coverage() == Coverage::Complete { "all " } else { "" };
        let scope = if IS_WHOLE_PROGRAM { "" } else { " of its annotated code" };
        let mut text = format!("explored {all}{}{scope}", counted(self.executions, "execution"));
        text.extend(self.bound().map(|bound| format!(", within {bound}")));
        for (index, clause) in self.assumed.clauses.iter().enumerate() {
            text += if index == 0 { ", assuming that " } else { "; and that " };
            text += clause;
        }
        text
    }
}
