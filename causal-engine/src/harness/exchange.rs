//! `check` across the two copies of the engine in a whole program: the program's own, which never
//! starts, and the runtime's.
//!
//! One compiler built both, but perhaps from different releases. So only borrowed types of std pass
//! between them, and a change to one of these types needs new names for the functions that take it.

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::time::Duration;

use super::findings::{Finding, Findings};
use super::kind::FindingKind;
use super::options::Options;
use super::threads::{Body, InProcess};
use crate::event::Site;
use crate::explore::Coverage;
use crate::report::{CauseKeys, Place, Report, panic_text};

/// Makes a whole program report only on its annotated tests and its checks. A value that is not
/// empty is the descriptor to use as standard output while a test runs.
pub const TWIN_VARIABLE: &str = "__CAUSAL_TWIN";
/// A twin ends with this status if the manifest exempts its one test, which the plain executable then runs itself.
pub const EXEMPT_STATUS: i32 = 86;
/// The cargo command that ran the program, for replay lines.
pub const COMMAND_VARIABLE: &str = "CAUSAL_COMMAND";

/// The count of schedules or a code from `EXHAUSTIVE` down, the seed, the step limit and the time budget.
pub type PlainOptions = (Option<u64>, Option<u64>, Option<u64>, Option<Duration>);
/// Those options, and `strict`.
pub type StrictOptions = (PlainOptions, bool);
/// What limits a search that came to its end, or else whether the search was exhaustive.
pub type PlainCoverage<'a> = Result<&'a [&'a str], bool>;
/// The index in `KINDS`, the report, its summary, its lines and its count.
pub type PlainFinding<'a> = (usize, &'a str, &'a str, &'a [(&'a str, u32)], u64);
/// The count of schedules, the notes and the token; or else an error.
pub type PlainEnd<'a> = Result<(u64, &'a str, Option<&'a str>), &'a str>;
/// The body of a check, which returns false if it panicked.
pub type PlainBody<'a> = &'a mut (dyn FnMut() -> bool + Send);

/// This code stands in place of a count of schedules. The numbers just below it add a bound of 0, 1, 2 and so on.
const EXHAUSTIVE: u64 = u64::MAX - 1;
/// A code that is lower by this much asks for `prove` too.
const PROVE: u32 = 1 << 20;

/// The index of `FindingKind::NoProof`.
pub const NO_PROOF: usize = KINDS.len() - 1;
const KINDS: [FindingKind; 5] = {
    use FindingKind::{Deadlock, Livelock, NoProof, Race, UseAfterFree};
    [Race, Deadlock, Livelock, UseAfterFree, NoProof]
};

/// The signature of [`serve_check`].
pub type ServeCheck = fn(
    (&str, u32),
    StrictOptions,
    PlainBody<'_>,
    &mut dyn FnMut(PlainFinding<'_>),
    &mut dyn FnMut(PlainCoverage<'_>),
    &mut dyn FnMut(PlainEnd<'_>),
);

impl From<StrictOptions> for Options {
    fn from(((schedules, seed, max_steps, time_budget), strict): StrictOptions) -> Options {
        let code = schedules.and_then(|it| u32::try_from(EXHAUSTIVE.checked_sub(it)?).ok());
        let (exhaustive, prove) = (code.is_some(), code.is_some_and(|it| it >= PROVE));
        let preemptions = code.and_then(|it| (it % PROVE).checked_sub(1));
        Options { schedules, seed, max_steps, time_budget, exhaustive, prove, strict, preemptions }
    }
}

impl From<Options> for StrictOptions {
    fn from(options: Options) -> StrictOptions {
        let code = EXHAUSTIVE - options.preemptions.map_or(0, |bound| u64::from(bound) + 1);
        let code = code - if options.prove { PROVE.into() } else { 0 };
        let wants_all = options.exhaustive
            || options.prove
            || options.preemptions.is_some() && options.schedules.is_none();
        let schedules = wants_all.then_some(code).or(options.schedules);
        ((schedules, options.seed, options.max_steps, options.time_budget), options.strict)
    }
}

/// The program's half of `check`.
pub fn request_check(
    serve: ServeCheck,
    options: Options,
    mut body: impl FnMut() + Send,
) -> Result<Findings, String> {
    let session = InProcess::on_this_thread(&options, Site::UNKNOWN)?;
    let (mut list, mut message, mut ended) = (Vec::new(), None, Err(String::new()));
    let mut coverage = Coverage::Sample;
    serve(
        (&session.test, session.ordinal),
        options.into(),
        &mut || {
            let payload = panic::catch_unwind(AssertUnwindSafe(&mut body)).err();
            let text = payload.map(|payload| panic_text(&*payload).to_owned());
            text.map(|text| _ = message.get_or_insert(text)).is_none()
        },
        &mut |(kind, page, summary, lines, count)| {
            let place = |&(file, line): &(&str, u32)| Place { file: file.into(), line, column: 0 };
            let (kind, places) = (KINDS[kind], Vec::from_iter(lines.iter().map(place)));
            let cause = match kind.is_conflict() {
                true => CauseKeys::of_text(&places, page, kind == FindingKind::UseAfterFree),
                false => CauseKeys::default(),
            };
            let (page, summary) = (Report::rendered(page), summary.to_owned());
            list.push(Finding { kind, page, summary, places, count, cause });
        },
        &mut |limits| {
            coverage = match limits {
                Err(false) => Coverage::Sample,
                Err(true) => Coverage::Partial,
                Ok([]) => Coverage::Complete,
                Ok(limits) => Coverage::Assuming(limits.iter().map(|&it| it.to_owned()).collect()),
            }
        },
        &mut |end| {
            let own = |(count, notes, token): (_, _, Option<&str>)| {
                (count, Report::rendered(notes), token.map(str::to_owned))
            };
            ended = end.map(own).map_err(str::to_owned);
        },
    );
    let ((schedules, notes, token), test) = (ended?, session.test.to_string());
    list.extend(message.map(|message| Finding::panic(&test, &message)));
    Ok(Findings { list, schedules, coverage, notes, token, test })
}

/// The runtime's half of `check`.
pub fn serve_check(
    (test, ordinal): (&str, u32),
    options: StrictOptions,
    body: PlainBody<'_>,
    found: &mut dyn FnMut(PlainFinding<'_>),
    covered: &mut dyn FnMut(PlainCoverage<'_>),
    ended: &mut dyn FnMut(PlainEnd<'_>),
) {
    let verdict = InProcess::on_this_thread(&options.into(), Site::UNKNOWN).and_then(|session| {
        let mut body = || if body() { ExitCode::SUCCESS } else { ExitCode::FAILURE };
        InProcess { test: test.into(), ordinal, ..session }.run(Body::Borrowed(&mut body))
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
    match &findings.coverage {
        Coverage::Sample => covered(Err(false)),
        Coverage::Partial => covered(Err(true)),
        Coverage::Complete => covered(Ok(&[])),
        Coverage::Assuming(limits) => covered(Ok(&Vec::from_iter(limits.iter().map(|it| &**it)))),
    }
    ended(Ok((findings.schedules, &findings.notes.plain(), findings.token.as_deref())));
}
