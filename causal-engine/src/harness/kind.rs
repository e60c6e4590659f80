//! The kinds of finding, for every way in.

use crate::report::RaceReport;
use crate::schedule::Ending;

/// The kinds of [`Finding`](super::Finding).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
pub enum FindingKind {
    /// Two accesses to the same bytes, one a write and not both atomic, with no order between them.
    Race,
    /// A schedule in which no thread could go on.
    Deadlock,
    /// A schedule that reached the step limit.
    Livelock,
    /// The closure panicked.
    #[cfg_attr(feature = "serde", serde(rename = "failure"))]
    Panic,
    /// An access to a heap block, or a second free, that is ordered after the block's free.
    UseAfterFree,
    /// The check requires a proof, and its search was cut short, was sampled, or met code that it cannot see.
    NoProof,
    /// The process of a whole program was killed, or another thread than the first ended it with a failure.
    #[doc(hidden)]
    Crash,
}

#[doc(hidden)]
impl FindingKind {
    pub fn of_race(report: &RaceReport) -> FindingKind {
        if report.race.is_use_after_free() { FindingKind::UseAfterFree } else { FindingKind::Race }
    }

    pub fn of_stall(ending: &Ending) -> FindingKind {
        if let Ending::Livelock(_) = ending { FindingKind::Livelock } else { FindingKind::Deadlock }
    }

    /// Whether the detector finds it in the middle of a run, and so can print it at once.
    pub fn is_conflict(self) -> bool {
        matches!(self, FindingKind::Race | FindingKind::UseAfterFree)
    }

    pub fn is_any_named_by(text: &str) -> bool {
        use FindingKind::*;
        [Race, UseAfterFree, Deadlock, Livelock, Crash].iter().any(|it| it.is_named_by(text))
    }

    pub fn noun(self) -> &'static str {
        match self {
            FindingKind::Race => "data race",
            FindingKind::UseAfterFree => "use-after-free error",
            FindingKind::Deadlock => "deadlock",
            FindingKind::Livelock => "livelock",
            FindingKind::Crash => "crash",
            FindingKind::Panic => "failing schedule",
            FindingKind::NoProof => "missing proof",
        }
    }

    /// Whether `text` speaks of this fault. A headline also has the test's name and words such as
    /// "write", which a `#[should_panic]` may expect for reasons of its own.
    pub(super) fn is_named_by(self, text: &str) -> bool {
        let phrases: &[&str] = match self {
            FindingKind::Race => &["race", "not ordered"],
            FindingKind::UseAfterFree => &["use after free"],
            FindingKind::Deadlock => &["deadlock", "no thread can go on"],
            FindingKind::Livelock => &["livelock", "no end within"],
            FindingKind::Crash => &["ended its process"],
            FindingKind::Panic | FindingKind::NoProof => &[],
        };
        let words =
            format!(" {} ", text.replace(|it: char| !it.is_alphanumeric() && it != '_', " "));
        phrases.iter().any(|phrase| words.contains(&format!(" {phrase} ")))
    }
}
