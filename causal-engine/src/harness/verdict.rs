//! The verdict on a test, for every way in.

use super::kind::FindingKind;
use crate::report::{Level, Report, Section};

/// What a test's attributes say should go wrong in it.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Expectation {
    /// `#[causal::test(expect_race)]`.
    pub race: bool,
    /// The text that `#[should_panic]` expects; empty if it names none.
    pub panic: Option<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict<'a> {
    /// The test ends as its function did.
    Unchanged,
    /// The test panics with this headline, which `#[should_panic]` asks for.
    ExpectedPanic(&'a str),
    /// The test fails, for a fault that it did not expect.
    Failed,
    /// The test fails, as it expects a race and has none.
    MissingRace,
}

impl Expectation {
    /// Whether the fault with this headline leaves the test free to pass.
    pub fn allows(&self, fault: FindingKind, headline: &str) -> bool {
        let is_expected = |text: &str| fault.is_named_by(text) && headline.contains(text);
        (self.race && fault == FindingKind::Race) || self.panic.as_deref().is_some_and(is_expected)
    }

    /// `findings` come with their headlines. A panic is the test's own outcome, and is not held against it here.
    /// `has_failed` is whether the test's function panicked or returned an error.
    pub fn verdict<'a>(
        &self,
        findings: impl Iterator<Item = (FindingKind, &'a str)>,
        has_failed: bool,
    ) -> Verdict<'a> {
        let faults = Vec::from_iter(findings.filter(|it| it.0 != FindingKind::Panic));
        let is_race = |(fault, _): &(FindingKind, &str)| *fault == FindingKind::Race;
        if !faults.iter().all(|&(fault, headline)| self.allows(fault, headline)) {
            Verdict::Failed
        } else if let Some((_, headline)) = faults.iter().find(|it| !(self.race && is_race(it))) {
            Verdict::ExpectedPanic(headline)
        } else if self.race && faults.is_empty() && (!has_failed || self.panic.is_some()) {
            Verdict::MissingRace
        } else {
            Verdict::Unchanged
        }
    }
}

/// The report for [`Verdict::MissingRace`].
pub fn missing_race(test: &str) -> Section {
    Section::new(Level::Error, format!("`{test}` expects a race, and none was found"))
}

pub fn error_report(title: impl Into<String>) -> Report {
    Section::new(Level::Error, title).into()
}
