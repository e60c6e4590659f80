//! One test under libtest, from its start to its verdict.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr;

use causal::embed::{self, Level, Options, Page, Section};

use super::expectation::Expectation;
use super::parallel::Run;
use super::program;
use super::search::{self, Searched, worker};
use super::verdict::{Body, Ending, Verdict};
use crate::protocol::{Finding, FindingKind, Program};

/// A test that is running on parallel threads.
pub struct Test {
    pub name: String,
    pub run: Run,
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
unsafe extern "C" fn __causal_test(name: *const c_char, body: Body, state: *mut c_void) -> Verdict {
    // SAFETY: the harness passes a C string, and a body that is called once with its state and
    // returns null or a C string.
    let (name, body) = unsafe {
        let text = |text| CStr::from_ptr(text).to_string_lossy().into_owned();
        (text(name), move || Some(body(state)).filter(|it| !it.is_null()).map(text))
    };
    if worker::is_worker() {
        worker::run_test(&name, body);
        return verdict(Ending::Return, "", "");
    }
    let searched = match program::settings().program {
        Program::Tests => search::run_test(&name, &Options::new()),
        _ => None,
    };
    match searched {
        Some(searched) => judge_search(&name, searched),
        None => run_in_parallel(name, body),
    }
}

fn run_in_parallel(name: String, body: impl FnOnce() -> Option<String>) -> Verdict {
    let (run, first) = Run::begin(&name, true);
    let test = Test { name, run, searched: Cell::new(None) };
    CURRENT.set(&test);
    embed::guest(first, body);
    CURRENT.set(ptr::null());
    let Test { name, run, searched } = test;
    let (tally, list) = run.end();
    if let Some(searched) = searched.take() {
        return judge_search(&name, searched);
    }
    let should_panic = || search::should_panic(&name);
    judge(&name, (&tally.expectation, should_panic), &tally.findings, &list)
        .unwrap_or_else(|| verdict(Ending::Unchanged, "", ""))
}

fn judge_search(name: &str, searched: Result<Searched, String>) -> Verdict {
    let searched = match searched {
        Ok(searched) => searched,
        Err(error) => return fail(search::should_panic(name), &error_text(error)),
    };
    let Searched { expectation, should_panic, findings, failure, output, report } = searched;
    let text = format!("{output}{report}");
    judge(name, (&expectation, || should_panic), &findings, &text).unwrap_or_else(
        || match failure {
            Some(message) => {
                verdict(Ending::Panic, if should_panic { &output } else { &text }, &message)
            }
            None => verdict(Ending::Return, &output, ""),
        },
    )
}

/// `None` if the test is to end as its function did.
fn judge(
    name: &str,
    (expectation, should_panic): (&Expectation, impl FnOnce() -> bool),
    findings: &[Finding],
    text: &str,
) -> Option<Verdict> {
    let faults = || findings.iter().filter(|finding| finding.kind != FindingKind::Failure);
    if !faults().all(|fault| expectation.allows(fault)) {
        return Some(fail(should_panic(), text));
    }
    if let Some(wanted) = faults().find(|fault| expectation.panics_with(fault)) {
        return Some(verdict(Ending::Panic, "", &wanted.rendered));
    }
    (expectation.race && findings.is_empty()).then(|| {
        fail(should_panic(), &error_text(format!("`{name}` expects a race, and none was found")))
    })
}

pub fn error_text(title: String) -> String {
    Page::from(Section::new(Level::Error, title)).plain()
}

/// A `#[should_panic]` test fails only by not panicking.
fn fail(should_panic: bool, text: &str) -> Verdict {
    verdict(if should_panic { Ending::Return } else { Ending::Panic }, text, text)
}

fn verdict(ending: Ending, output: &str, message: &str) -> Verdict {
    let [output, message] = [output, message].map(|text| match text {
        "" => c"".as_ptr(),
        _ => CString::new(text.replace('\0', " ")).unwrap_or_default().into_raw(),
    });
    Verdict { ending, output, message }
}
