//! Runs on the runtime of an instrumented program, which sees everything. The other side of these
//! functions is `annotated` in `causal-hooks`, and `harness::exchange` has their rules.

#![allow(dead_code, reason = "`--cfg loom` and the features each leave some out")]

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::Once;

use causal_engine::detect::LogMessage;
use causal_engine::detect::spans::SpanStep;
use causal_engine::event::Site;
use causal_engine::harness::exchange::{
    self, PlainBody, PlainCoverage, PlainEnd, PlainFinding, StrictOptions,
};
use causal_engine::harness::{Findings, Options, TestSpec, contexts, process};

unsafe extern "Rust" {
    /// Returns whether the caller is to run the test's body.
    safe fn __causal_begin_annotated_test(
        options: StrictOptions,
        race: bool,
        panic: Option<&str>,
    ) -> bool;
    safe fn __causal_check_with_coverage(
        test: (&str, u32),
        options: StrictOptions,
        body: PlainBody<'_>,
        found: &mut dyn FnMut(PlainFinding<'_>),
        covered: &mut dyn FnMut(PlainCoverage<'_>),
        ended: &mut dyn FnMut(PlainEnd<'_>),
    );
    safe fn __causal_allow_races(body: &mut dyn FnMut());
    safe fn __causal_hide_model(model: &mut dyn FnMut(), start: contexts::StartContext);
    safe fn __causal_is_quiet() -> bool;
    safe fn __causal_span(step: SpanStep<'_>);
    safe fn __causal_remark(text: &str, file: &str, line: u32);
}

/// Has `host` call `body`. No panic may pass through the runtime.
fn through<R>(host: impl FnOnce(&mut dyn FnMut()), body: impl FnOnce() -> R) -> R {
    let (mut body, mut result) = (Some(body), None);
    host(&mut || result = body.take().map(AssertUnwindSafe).map(panic::catch_unwind));
    result.expect("the runtime calls it").unwrap_or_else(|payload| panic::resume_unwind(payload))
}

pub fn allow_races<R>(body: impl FnOnce() -> R) -> R {
    through(__causal_allow_races, body)
}

/// The runtime would only see threads that this crate's engine has ordered, and slow them down.
pub fn with_own_engine(model: impl FnOnce()) {
    process::note_thread_interposer();
    through(|model| __causal_hide_model(model, contexts::start_context), model);
}

#[doc(hidden)]
pub fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    match __causal_begin_annotated_test(spec.options().into(), spec.expect_race, spec.should_panic)
    {
        true => body(),
        false => ExitCode::SUCCESS,
    }
}

pub fn check(options: Options, _: Site, body: impl FnMut() + Send) -> Result<Findings, String> {
    static HOOK: Once = Once::new();
    process::silence_panics(&HOOK, __causal_is_quiet);
    exchange::request_check(__causal_check_with_coverage, options, body)
}

pub fn follow_span(step: SpanStep<'_>) {
    __causal_span(step);
}

pub fn log_message(LogMessage { text, file, line }: LogMessage<'_>) {
    __causal_remark(text, file, line);
}
