//! Why an execution is run.

use crate::schedule::{ExecutionOptions, Rules};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Purpose {
    Search,
    /// The run is to see whether a fault is still there, and prints nothing.
    Shrink,
    /// The run is to list the switches of a failure whose races were printed already.
    Show,
    Replay,
}

impl Purpose {
    /// The options for a test whose unannotated code may block or order threads unseen.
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
