//! Runs an annotated test, and turns its verdict into what libtest understands.

use std::panic::{self, Location};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use super::findings::{Finding, Findings, list_headlines, replay_line_of_test};
use super::in_process::TestResult;
use super::kind::FindingKind;
use super::options::{Options, Settings};
use super::threads::{Body, InProcess, ThreadCounts};
use super::verdict::{Expectation, Verdict, error_report, missing_race};
use crate::explore::progress::{self, ProgressFile};
use crate::report::{Level, Report, Section};
use crate::{schedule, sys};

/// What the attribute and its neighbours say of a test.
#[doc(hidden)]
pub struct TestSpec {
    /// The test's name with its module's path, which starts with the crate.
    pub name: &'static str,
    pub location: &'static Location<'static>,
    /// Whether it has `#[causal::test]` itself, and is not merely inside an annotated module.
    pub explicit: bool,
    pub schedules: Option<u64>,
    pub seed: Option<u64>,
    pub seconds: Option<u64>,
    pub max_steps: Option<u64>,
    pub preemptions: Option<u64>,
    pub exhaustive: bool,
    pub prove: bool,
    pub strict: bool,
    pub expect_race: bool,
    /// The text that `#[should_panic]` expects; empty if it names none.
    pub should_panic: Option<&'static str>,
}

/// Runs an annotated test in this process.
pub fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    schedule::note_libtest();
    let mut options = spec.options();
    // One run on parallel threads would be no match for loom's search.
    if progress::is_wanted() && spec.seconds.is_none() && spec.schedules.is_none() {
        let looms = std::env::var("LOOM_MAX_PREEMPTIONS").ok().and_then(|it| it.parse().ok());
        options = Options { preemptions: options.preemptions.or(looms), ..options }.like_loom();
    }
    let test = spec.path();
    let verdict = Settings::read(&options).and_then(|settings| {
        let session = InProcess {
            test: test.into(),
            ordinal: 0,
            site: spec.location.into(),
            settings,
            expectation: spec.expectation(),
            shrinks: !spec.expect_race && spec.should_panic.is_none(),
            waits_for_all: false,
            may_borrow: false,
        };
        session.run(Body::Owned(Arc::new(body)))
    });
    match verdict {
        Ok(verdict) => spec.conclude(verdict),
        Err(error) => spec.fail(&error_report(error).for_stderr()),
    }
}

impl TestSpec {
    /// The name that libtest knows it by.
    pub fn path(&self) -> &'static str {
        self.name.split_once("::").map_or(self.name, |(_, path)| path)
    }

    pub fn options(&self) -> Options {
        let TestSpec { schedules, seed, max_steps, exhaustive, prove, strict, .. } = *self;
        let preemptions = self.preemptions.map(|it| it.min(u16::MAX.into()) as u32);
        let time_budget = self.seconds.map(Duration::from_secs);
        Options { schedules, seed, max_steps, time_budget, exhaustive, prove, strict, preemptions }
    }

    pub fn expectation(&self) -> Expectation {
        Expectation { race: self.expect_race, panic: self.should_panic.map(str::to_owned) }
    }

    fn conclude(&self, tested: TestResult) -> ExitCode {
        let TestResult { findings, result, thread_counts, deferral: _deferral } = tested;
        let has_failed = !matches!(result, Ok(ExitCode::SUCCESS));
        let headlines = findings.iter().map(|it| (it.kind, it.page.headline()));
        match self.expectation().verdict(headlines, has_failed) {
            Verdict::ExpectedPanic(headline) => panic::resume_unwind(Box::new(headline.to_owned())),
            Verdict::Failed => return self.fail(&self.report(findings)),
            Verdict::MissingRace => {
                let section = missing_race(self.path()).at(Some(self.location.into()), "");
                return self.fail(&Report::from(section).for_stderr());
            }
            Verdict::Unchanged if !has_failed => {
                self.warn_of_nothing_checked(thread_counts, findings.schedules)
            }
            Verdict::Unchanged if self.should_panic.is_none() && findings.token.is_some() => {
                eprint!("{}", self.report(findings))
            }
            Verdict::Unchanged => {}
        }
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }

    /// Returns the text for the test's own output. libtest holds that back until all tests have ended, and another may
    /// hang, so what a search has found is printed here, with its token.
    fn report(&self, mut findings: Findings) -> String {
        findings.list.retain(|it| !self.expect_race || it.kind != FindingKind::Race);
        let was_printed = |it: &Finding| {
            it.kind.is_conflict() && !self.expectation().allows(it.kind, it.page.headline())
        };
        let unprinted = || findings.iter().filter(|it| !was_printed(it));
        findings.annotate(|it| !was_printed(it), self.location);
        let mut text = String::from_iter(unprinted().map(|it| it.page.for_stderr()));
        if let Some(token) = &findings.token {
            sys::say(&format!("\n{text}{}", replay_line_of_test(token, self.path())));
            text = list_headlines(self.path(), unprinted().map(|it| it.page.headline()));
        }
        text + &findings.epilogue(Report::for_stderr)
    }

    /// Prints `text` as the test's output, and ends the test so that libtest fails it.
    pub fn fail(&self, text: &str) -> ExitCode {
        eprint!("{text}");
        if self.should_panic.is_some() {
            // Such a test fails only by not panicking.
            return ExitCode::SUCCESS;
        }
        panic::resume_unwind(Box::new(text.to_owned()))
    }

    fn warn_of_nothing_checked(
        &self,
        ThreadCounts { threads, threads_with_accesses }: ThreadCounts,
        schedules: u64,
    ) {
        // Under schedules, threads that share only locks are still checked for deadlocks.
        let checked = if schedules > 0 { threads } else { threads_with_accesses };
        let label = if threads > 1 && threads_with_accesses == 0 {
            ProgressFile::open().end("no-access");
            "it started threads, and Causal recorded no access"
        } else if self.explicit && checked <= 1 {
            "Causal saw accesses from one thread at most"
        } else {
            return;
        };
        let title = format!("`{}` checked nothing across threads for races", self.path());
        let help = "to check the code that has no attribute, turn on causal-rt's feature `whole-program`, \
            or put `#[causal::instrument]` on the code that spawns threads and makes accesses";
        let section = Section::new(Level::Warning, title).at(Some(self.location.into()), label);
        sys::say(&Report::from(section.help(help)).for_stderr());
    }
}
