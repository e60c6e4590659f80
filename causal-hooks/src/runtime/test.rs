//! One test under libtest, from its start to its verdict.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr;

use causal_engine::detect;
use causal_engine::harness::exchange::EXEMPT_STATUS;
use causal_engine::harness::{Expectation, Options, Verdict, error_report, missing_race};
use causal_engine::report::Report;

use super::parallel::ParallelRun;
use super::search::{self, Searched, worker};
use super::test_end::{Finish, TestBody, TestEnd};
use super::{crash, events, program, role, suppress, twin};
use crate::protocol::{Event, Finding, FindingKind, Program};

/// A test that is running on parallel threads.
pub struct Test {
    pub name: String,
    pub run: ParallelRun,
    /// Set if its attribute asked for schedules, which then take the place of this run.
    pub searched: Cell<Option<Result<Searched, String>>>,
}

thread_local!(static CURRENT: Cell<*const Test> = const { Cell::new(ptr::null()) });

/// Runs `work` on the test whose own thread the caller is.
pub fn with_current<R>(work: impl FnOnce(&Test) -> R) -> Option<R> {
    // SAFETY: it is set only while `run_in_parallel`, further down this stack, has the test.
    unsafe { CURRENT.get().as_ref() }.map(work)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __causal_test(
    name: *const c_char,
    body: TestBody,
    state: *mut c_void,
) -> TestEnd {
    // SAFETY: the harness passes a C string, and a body that is called with its state and
    // returns null or a C string.
    let (name, body) = unsafe {
        let text = |text| CStr::from_ptr(text).to_string_lossy().into_owned();
        (text(name), move || Some(body(state)).filter(|it| !it.is_null()).map(text))
    };
    if role::is_worker() {
        worker::run_test(&name, || {
            crash::watch();
            body()
        });
        return test_end(Finish::Return, "", "");
    }
    if let Some(exemption) = suppress::exemption(&name) {
        events::send(&Event::Exempted(exemption));
        return leave_unchecked(&name, body);
    }
    let searched = match program::settings().program {
        Program::Tests if !twin::is_twin() => search::run_test(&name, &Options::default()),
        _ => None,
    };
    match searched {
        Some(searched) => conclude_search(&name, searched),
        None => twin::with_output(|| run_in_parallel(name, body)),
    }
}

/// Passes over an exempt test where it can, since a test is often exempt for being too slow here.
fn leave_unchecked(name: &str, body: impl FnOnce() -> Option<String>) -> TestEnd {
    if twin::is_relayed() {
        role::quit(EXEMPT_STATUS);
    }
    // libtest passes a `#[should_panic]` test only for its own panic, and nothing else would run a twin's.
    if twin::is_twin() || search::should_panic(name) {
        detect::unobserved(body);
        return test_end(Finish::Unchanged, "", "");
    }
    test_end(Finish::Return, "", "")
}

fn run_in_parallel(name: String, body: impl FnOnce() -> Option<String>) -> TestEnd {
    crash::watch();
    let (run, first) = ParallelRun::begin(&name, true);
    let test = Test { name, run, searched: Cell::new(None) };
    CURRENT.set(&test);
    detect::run_as(first, body);
    CURRENT.set(ptr::null());
    let Test { name, run, searched } = test;
    let (state, list) = run.end();
    if let Some(searched) = searched.take() {
        return conclude_search(&name, searched);
    }
    let should_panic = || search::should_panic(&name);
    conclude(&name, &state.expectation, should_panic, &state.findings, &list)
        .unwrap_or_else(|| test_end(Finish::Unchanged, "", ""))
}

fn conclude_search(name: &str, searched: Result<Searched, String>) -> TestEnd {
    let searched = match searched {
        Ok(searched) => searched,
        Err(error) => return fail(search::should_panic(name), &error_report(error).plain()),
    };
    let Searched { expectation, should_panic, findings, failure, output, report } = searched;
    let text = format!("{output}{report}");
    let unchanged = || match failure {
        Some(message) => {
            test_end(Finish::Panic, if should_panic { &output } else { &text }, &message)
        }
        None => test_end(Finish::Return, &output, ""),
    };
    conclude(name, &expectation, || should_panic, &findings, &text).unwrap_or_else(unchanged)
}

/// `None` if the test is to end as its function did.
fn conclude(
    name: &str,
    expectation: &Expectation,
    should_panic: impl FnOnce() -> bool,
    findings: &[Finding],
    text: &str,
) -> Option<TestEnd> {
    let has_failed = findings.iter().any(|it| it.kind == FindingKind::Panic);
    match expectation.verdict(findings.iter().map(|it| (it.kind, it.headline())), has_failed) {
        Verdict::Unchanged => None,
        Verdict::ExpectedPanic(headline) => Some(test_end(Finish::Panic, "", headline)),
        Verdict::Failed => Some(fail(should_panic(), text)),
        Verdict::MissingRace => {
            Some(fail(should_panic(), &Report::from(missing_race(name)).plain()))
        }
    }
}

/// A `#[should_panic]` test fails only by not panicking.
fn fail(should_panic: bool, text: &str) -> TestEnd {
    test_end(if should_panic { Finish::Return } else { Finish::Panic }, text, text)
}

fn test_end(ending: Finish, output: &str, message: &str) -> TestEnd {
    let [output, message] = [output, message].map(|text| match text {
        "" => c"".as_ptr(),
        _ => CString::new(text.replace('\0', " ")).unwrap_or_default().into_raw(),
    });
    TestEnd { ending, output, message }
}
