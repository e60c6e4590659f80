//! What a program's own `causal-rt` hands over. Its side is `runner::whole_program` there.

use std::cell::Cell;

use causal_engine::harness::Expectation;
use causal_engine::harness::contexts::StartContext;
use causal_engine::harness::exchange::{
    self, PlainBody, PlainCoverage, PlainEnd, PlainFinding, PlainOptions, StrictOptions,
};
use causal_engine::{detect, schedule};

use super::system::threads;
use super::{calls, role, search, test};

/// For a `causal-rt` that knows nothing of `strict`.
#[unsafe(no_mangle)]
fn __causal_annotated_test(options: PlainOptions, race: bool, panic: Option<&str>) -> bool {
    __causal_begin_annotated_test((options, false), race, panic)
}

/// A test that asks for schedules gets them in workers, and then does not run here.
#[unsafe(no_mangle)]
fn __causal_begin_annotated_test(options: StrictOptions, race: bool, panic: Option<&str>) -> bool {
    let expectation = Expectation { race, panic: panic.map(str::to_owned) };
    if search::declare(&expectation) {
        return true;
    }
    let is_searched = test::with_current(|test| {
        let mut state = test.run.reporter.state();
        (state.expectation, state.is_annotated) = (expectation, true);
        drop(state);
        let searched = search::run_test(&test.name, &options.into());
        let is_searched = searched.is_some();
        test.searched.set(searched);
        is_searched
    });
    is_searched != Some(true)
}

/// For a `causal-rt` that knows nothing of coverage, or of a finding that a proof is missing.
#[unsafe(no_mangle)]
fn __causal_check(
    test: (&str, u32),
    options: PlainOptions,
    body: PlainBody<'_>,
    found: &mut dyn FnMut(PlainFinding<'_>),
    ended: &mut dyn FnMut(PlainEnd<'_>),
) {
    let error = Cell::new(None);
    let mut sort = |finding: PlainFinding<'_>| match finding.0 {
        exchange::NO_PROOF => error.set(Some(finding.1.to_owned())),
        _ => found(finding),
    };
    let mut end = |end: PlainEnd<'_>| ended(error.take().as_deref().map_or(end, Err));
    __causal_check_with_coverage(test, (options, false), body, &mut sort, &mut |_| {}, &mut end);
}

#[unsafe(no_mangle)]
fn __causal_check_with_coverage(
    test: (&str, u32),
    options: StrictOptions,
    body: PlainBody<'_>,
    found: &mut dyn FnMut(PlainFinding<'_>),
    covered: &mut dyn FnMut(PlainCoverage<'_>),
    ended: &mut dyn FnMut(PlainEnd<'_>),
) {
    // Under schedules the body runs on threads that the runtime starts for itself.
    let mut body = || {
        calls::adopt_stack();
        body()
    };
    exchange::serve_check(test, options, &mut body, found, covered, ended);
}

#[unsafe(no_mangle)]
fn __causal_allow_races(body: &mut dyn FnMut()) {
    calls::at_call_site(|site| schedule::assume(schedule::Assumption::AllowedRace, site));
    detect::allow_races(body);
}

#[unsafe(no_mangle)]
fn __causal_hide_model(model: &mut dyn FnMut(), start: StartContext) {
    search::leave_to_its_model();
    threads::START_MODEL_CONTEXT.get_or_init(|| start);
    detect::unobserved(model);
}

#[unsafe(no_mangle)]
fn __causal_is_quiet() -> bool {
    schedule::is_quiet() && !role::is_worker()
}

#[unsafe(no_mangle)]
fn __causal_span(step: detect::spans::SpanStep<'_>) {
    detect::spans::follow_span(step);
}

#[unsafe(no_mangle)]
fn __causal_remark(text: &str, file: &str, line: u32) {
    detect::log_message(detect::LogMessage { text, file, line });
}
