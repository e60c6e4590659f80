//! Builds the twin of a test executable: the same target from the same cargo command, instrumented.
//!
//! A test runs a program that is only [`main`]. `runner::twin` in `causal-rt` builds that program, and is the other side.

mod executable;
mod invocation;
mod request;

pub use request::main;
