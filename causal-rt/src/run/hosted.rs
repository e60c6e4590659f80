//! Inside a program that `cargo causal` built, this copy of the engine never starts. Tests, checks
//! and allowances are handed to the copy in the program's runtime, which sees everything.
//!
//! One compiler built both copies, and only borrowed types of std pass between them. The other
//! side is `annotated` in `causal-hooks`. A change to a signature needs a new name.

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::time::Duration;

use super::findings::{Finding, FindingKind, Findings};
use super::options::Options;
use super::process;
use super::session::Session;
use super::test::TestSpec;
use crate::detect::Site;
use crate::report::panic_text;
use crate::report::{Page, Place};

/// The count of schedules, the seed, the step limit and the time budget.
pub type PlainOptions = (Option<u64>, Option<u64>, Option<u64>, Option<Duration>);
/// The index in `KINDS`, the report, its summary, its lines and its count.
pub type PlainFinding<'a> = (usize, &'a str, &'a str, &'a [(&'a str, u32)], u64);
/// The count of schedules, the notes and the token; or else an error.
pub type PlainEnd<'a> = Result<(u64, &'a str, Option<&'a str>), &'a str>;
/// Returns whether it did not panic.
pub type PlainBody<'a> = &'a mut (dyn FnMut() -> bool + Send);

const KINDS: [FindingKind; 3] = [FindingKind::Race, FindingKind::Deadlock, FindingKind::Livelock];

unsafe extern "Rust" {
    /// Returns whether the caller is to run the test's body.
    safe fn __causal_annotated_test(options: PlainOptions, race: bool, panic: Option<&str>)
    -> bool;
    safe fn __causal_check(
        test: (&str, u32),
        options: PlainOptions,
        body: PlainBody<'_>,
        found: &mut dyn FnMut(PlainFinding<'_>),
        ended: &mut dyn FnMut(PlainEnd<'_>),
    );
    safe fn __causal_allow_races(body: &mut dyn FnMut());
    safe fn __causal_is_quiet() -> bool;
}

pub fn options_from((schedules, seed, max_steps, time_budget): PlainOptions) -> Options {
    Options { schedules, seed, max_steps, time_budget }
}

#[inline]
pub(super) fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    let options =
        (spec.schedules, spec.seed, spec.max_steps, spec.seconds.map(Duration::from_secs));
    match __causal_annotated_test(options, spec.expect_race, spec.should_panic) {
        true => body(),
        false => ExitCode::SUCCESS,
    }
}

#[inline]
pub(super) fn is_quiet() -> bool {
    __causal_is_quiet()
}

pub(crate) fn allow_races<R>(body: impl FnOnce() -> R) -> R {
    let (mut body, mut result) = (Some(body), None);
    // No panic may pass through the runtime.
    __causal_allow_races(&mut || {
        result = body.take().map(AssertUnwindSafe).map(panic::catch_unwind)
    });
    result.expect("the runtime calls it").unwrap_or_else(|payload| panic::resume_unwind(payload))
}

pub(super) fn check(
    options: &Options,
    session: &Session,
    mut body: impl FnMut() + Send,
) -> Result<Findings, String> {
    let Options { schedules, seed, max_steps, time_budget } = *options;
    let (mut list, mut message, mut ended) = (Vec::new(), None, Err(String::new()));
    process::silence_reruns();
    __causal_check(
        (&session.test, session.ordinal),
        (schedules, seed, max_steps, time_budget),
        &mut || {
            let payload = panic::catch_unwind(AssertUnwindSafe(&mut body)).err();
            let text = payload.map(|payload| panic_text(&*payload).to_owned());
            text.map(|text| _ = message.get_or_insert(text)).is_none()
        },
        &mut |(kind, page, summary, lines, count)| {
            let place = |&(file, line): &(&str, u32)| Place { file: file.into(), line, column: 0 };
            let (page, places) = (Page::rendered(page), lines.iter().map(place).collect());
            list.push(Finding { kind: KINDS[kind], page, summary: summary.into(), places, count });
        },
        &mut |end| {
            let own = |(count, notes, token): (_, _, Option<&str>)| {
                (count, Page::rendered(notes), token.map(str::to_owned))
            };
            ended = end.map(own).map_err(str::to_owned);
        },
    );
    let ((schedules, notes, token), test) = (ended?, session.test.to_string());
    list.extend(message.map(|message| Finding::panic(&test, &message)));
    Ok(Findings { list, schedules, notes, token, test })
}

/// The runtime's half of `check`.
pub fn serve_check(
    (test, ordinal): (&str, u32),
    options: PlainOptions,
    body: PlainBody<'_>,
    found: &mut dyn FnMut(PlainFinding<'_>),
    ended: &mut dyn FnMut(PlainEnd<'_>),
) {
    let verdict =
        Session::on_this_thread(&options_from(options), Site::UNKNOWN).and_then(|session| {
            let mut body = || if body() { ExitCode::SUCCESS } else { ExitCode::FAILURE };
            Session { test: test.into(), ordinal, ..session }.run(&mut body)
        });
    let findings = match verdict {
        Ok(verdict) => verdict.findings,
        Err(error) => return ended(Err(&error)),
    };
    for finding in &findings {
        if let Some(kind) = KINDS.iter().position(|&kind| kind == finding.kind) {
            let lines = Vec::from_iter(finding.lines());
            found((kind, &finding.page.plain(), &finding.summary, &lines, finding.count));
        }
    }
    ended(Ok((findings.schedules, &findings.notes.plain(), findings.token.as_deref())));
}
