//! The runs that a search makes and does not count, by their cause.

use std::fmt;

use crate::report::counted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Discard {
    /// An idle iteration ended with an older store or a spurious failure.
    StaleIteration,
    /// A thread that was stopped after an idle iteration, or that waits for a timeout, could have gone on.
    UnendedWait,
    /// A read-modify-write could not follow the store that a revisit gave it.
    Conflict,
    /// The run found a loop that may be endless, or followed one to see.
    Probe,
    /// The search started again, as it had to track more.
    Restart,
}

const CAUSES: [&str; 5] = [
    "after a stale iteration",
    "with a wait that had not ended",
    "for a conflict of updates",
    "to probe a loop",
    "before a restart",
];

#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Discards([u64; CAUSES.len()]);

impl Discards {
    pub fn add(&mut self, cause: Discard, runs: u64) {
        self.0[cause as usize] += runs;
    }

    pub fn merge(&mut self, other: Discards) {
        self.0.iter_mut().zip(other.0).for_each(|(own, runs)| *own += runs);
    }
}

impl fmt::Display for Discards {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&counted(self.0.iter().sum(), "run"))?;
        let causes = self.0.iter().zip(CAUSES).filter(|it| *it.0 > 0);
        causes.enumerate().try_for_each(|(index, (runs, cause))| {
            write!(f, "{} {runs} {cause}", if index == 0 { ":" } else { "," })
        })
    }
}
