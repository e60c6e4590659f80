//! The verdict on a test, for every way in.

use crate::report::{Level, RaceReport, Report, Section};

/// What Causal itself can hold against a test. A panic is not one: that is the test's own outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Race,
    UseAfterFree,
    Deadlock,
    Livelock,
    Crash,
}

impl Fault {
    pub fn of(report: &RaceReport) -> Fault {
        if report.race.is_use_after_free() { Fault::UseAfterFree } else { Fault::Race }
    }

    pub const ALL: [Fault; 5] =
        [Fault::Race, Fault::UseAfterFree, Fault::Deadlock, Fault::Livelock, Fault::Crash];

    /// Whether `text` speaks of this fault. A headline also has the test's name and words such as
    /// "write", which a `#[should_panic]` may expect for reasons of its own.
    pub fn is_named_by(self, text: &str) -> bool {
        let phrases: &[&str] = match self {
            Fault::Race => &["race", "not ordered"],
            Fault::UseAfterFree => &["use after free"],
            Fault::Deadlock => &["deadlock", "no thread can go on"],
            Fault::Livelock => &["livelock", "no end within"],
            Fault::Crash => &["ended its process"],
        };
        let words =
            format!(" {} ", text.replace(|it: char| !it.is_alphanumeric() && it != '_', " "));
        phrases.iter().any(|phrase| words.contains(&format!(" {phrase} ")))
    }
}

/// What a test's attributes say should go wrong in it.
#[derive(Clone, Debug, Default)]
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
    /// It panics with this headline, which `#[should_panic]` asks for.
    ExpectedPanic(&'a str),
    /// It fails, for a fault that it did not expect.
    Failed,
    /// It fails, as it expects a race and has none.
    MissingRace,
}

impl Expectation {
    /// Whether the fault with this headline leaves the test free to pass.
    pub fn allows(&self, fault: Fault, headline: &str) -> bool {
        (self.race && fault == Fault::Race)
            || self
                .panic
                .as_ref()
                .is_some_and(|text| fault.is_named_by(text) && headline.contains(text))
    }

    /// `has_failed` is whether the test's function panicked or returned an error.
    pub fn verdict<'a>(&self, faults: &[(Fault, &'a str)], has_failed: bool) -> Verdict<'a> {
        let is_race = |(fault, _): &(Fault, &str)| *fault == Fault::Race;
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
