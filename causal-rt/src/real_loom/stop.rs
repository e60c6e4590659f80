//! Why an exploration ends before loom has tried every execution.

use std::process::ExitCode;
use std::{panic, thread};

/// The one reason to stop after which a thread of the test may yet run on.
pub const BLOCKED_UNSEEN: &str =
    "a thread blocks in code that is not annotated, where loom cannot see it";

pub enum Stop {
    /// Loom found a race, and this is the report.
    Race(String),
    Deadlock,
    /// The test's body panicked or returned a failure.
    Body(thread::Result<ExitCode>),
    /// Loom cannot run the test, for this reason.
    CannotRun(String),

    /// The exploration reached the limit that this text names.
    CutShort(String),
    /// The exploration must start again with a larger pool of this kind.
    OutOf(PoolKind),
    /// The exploration must start again, with yields added to loops.
    Spins,
}

/// What has to be made before an execution's first step.
#[derive(Clone, Copy)]
pub enum PoolKind {
    Atomics,
    Cells,
}

impl Stop {
    /// Unwinds out of loom, printing nothing. The test's threads never run again.
    pub fn raise(self) -> ! {
        panic::resume_unwind(Box::new(self))
    }
}

pub fn cannot_run(reason: &str) -> ! {
    Stop::CannotRun(reason.to_owned()).raise()
}
