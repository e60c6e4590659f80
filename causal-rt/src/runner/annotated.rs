//! Runs on this process's engine, which sees annotated code only.

#![allow(dead_code, unused_imports, reason = "`--cfg loom` and the features each leave some out")]

use std::process::ExitCode;

use causal_engine::event::Site;
use causal_engine::harness::{self, Findings, Options, TestSpec};

use crate::{allocator, interposed};

pub use causal_engine::detect::log_message;
pub use causal_engine::detect::spans::follow_span;

pub use crate::backend::detect::allow_races;

#[doc(hidden)]
pub fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    allocator::warn_if_frees_are_unseen();
    interposed::prepare();
    harness::run_test(spec, body)
}

pub fn check(options: Options, site: Site, body: impl FnMut() + Send) -> Result<Findings, String> {
    allocator::warn_if_frees_are_unseen();
    interposed::prepare();
    harness::check(options, site, body)
}

/// Runs a loom model, which this crate's engine checks in every build.
pub fn with_own_engine(model: impl FnOnce()) {
    interposed::prepare();
    model();
}
