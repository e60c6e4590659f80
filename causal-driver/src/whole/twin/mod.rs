//! Builds the twin of a test executable: the same target from the same cargo command, instrumented.
//!
//! `causal-rt`'s build script keeps a copy of itself named [`PROGRAM`], which a test runs. The other
//! side is `runner::twin` there.

mod executable;
mod invocation;
mod request;

pub use request::{PROGRAM, run_if_called_as_program};
