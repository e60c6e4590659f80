//! The assumptions of a search, in the words of its result.

use std::collections::BTreeSet;

use crate::event::StackTrace;
use crate::report::{Place, counted};
use crate::schedule::Assumption;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Assumed {
    /// Each clause completes the words "assuming that".
    pub clauses: BTreeSet<String>,
    /// Whether code ran that Causal cannot see.
    pub has_unseen_code: bool,
}

impl Assumed {
    pub fn add(&mut self, assumption: Assumption, stack_trace: StackTrace) {
        let at = Place::of(stack_trace).map_or_else(String::new, |place| format!(" at {place}"));
        self.has_unseen_code |= matches!(assumption, Assumption::ForeignCode(_));
        self.clauses.insert(match assumption {
            Assumption::Loop { iterations } => {
                format!("the loop{at} does nothing new after {iterations} equal iterations")
            }
            Assumption::SpuriousFailure => {
                format!("no weak exchange of its thread fails spuriously after the one{at}")
            }
            Assumption::SpuriousWakeups { times } => {
                let wakeups = counted(times.into(), "spurious wakeup");
                format!("the wait{at} has at most {wakeups} in a row")
            }
            Assumption::RandomBytes => {
                "random bytes, and so the order of hash tables, have one value".to_owned()
            }
            Assumption::TaskOrder => {
"async tasks and the branches of `select!` run in the one order that their executor picks".to_owned()
}
Assumption::AllowedRace => format!("the races that are allowed{at} do no harm"),
            Assumption::SuppressedRace => format!("the suppressed race{at} does no harm"),
            Assumption::ForeignCode(name) => {
                format!(
                    "`{name}`, which is not Rust and was called{at}, shares nothing between threads in its unchecked code"
                )
            }
        });
    }

    pub fn merge(&mut self, other: Assumed) {
        self.clauses.extend(other.clauses);
        self.has_unseen_code |= other.has_unseen_code;
    }
}
