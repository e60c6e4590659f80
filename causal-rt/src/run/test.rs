//! Turns a session's verdict into what the test harness understands.

use std::panic::{self, Location};
use std::process::ExitCode;
use std::time::Duration;

use super::findings::{FindingKind, Findings};
use super::options::{MODEL_SCHEDULES, Options, Settings};
use super::session::{Session, Verdict};
use super::tally;
use crate::os;
use crate::report::{Level, Page, Section};

/// What the attribute and its neighbours say of a test.
#[doc(hidden)]
pub struct TestSpec {
    /// With its module's path, which starts with the crate.
    pub name: &'static str,
    pub location: &'static Location<'static>,
    /// Whether it has `#[causal::test]` itself, and is not merely inside an annotated module.
    pub explicit: bool,
    pub schedules: Option<u64>,
    pub seed: Option<u64>,
    pub seconds: Option<u64>,
    pub max_steps: Option<u64>,
    pub expect_race: bool,
    /// The text that `#[should_panic]` expects; empty if it names none.
    pub should_panic: Option<&'static str>,
}

#[doc(hidden)]
pub fn run_test(spec: &TestSpec, mut body: fn() -> ExitCode) -> ExitCode {
    if cfg!(causal_whole_program) {
        return super::hosted::run_test(spec, body);
    }
    let TestSpec { schedules, seed, max_steps, .. } = *spec;
    // One run on parallel threads would be no match for loom's search.
    let is_compared = tally::is_wanted() && spec.seconds.is_none();
    let schedules = schedules.or(is_compared.then_some(MODEL_SCHEDULES));
    let options =
        Options { schedules, seed, max_steps, time_budget: spec.seconds.map(Duration::from_secs) };
    let test = spec.path();
    let verdict = Settings::read(&options).and_then(|settings| {
        let session = Session {
            test: test.into(),
            ordinal: 0,
            site: spec.location.into(),
            settings,
            prints_races: !spec.expect_race && !spec.awaits("data race"),
            expects_failure: spec.expect_race || spec.should_panic.is_some(),
            borrows: false,
            waits_for_all: false,
        };
        session.run(&mut body)
    });
    match verdict {
        Ok(verdict) => spec.judge(test, verdict),
        Err(error) => spec.fail(&Page::from(Section::new(Level::Error, error)).for_stderr()),
    }
}

impl TestSpec {
    /// The name that libtest knows it by.
    pub(crate) fn path(&self) -> &'static str {
        self.name.split_once("::").map_or(self.name, |(_, path)| path)
    }

    /// Whether `#[should_panic]` asks for this very fault. One that names no text asks for none of
    /// Causal's: it would let a race pass in silence.
    pub(crate) fn awaits(&self, fault: &str) -> bool {
        self.should_panic.is_some_and(|text| !text.is_empty() && fault.contains(text))
    }

    fn judge(&self, test: &str, verdict: Verdict) -> ExitCode {
        let Verdict { mut findings, result, was_concurrent } = verdict;
        let has_race = findings.iter().any(|it| it.kind == FindingKind::Race);
        if self.expect_race {
            findings.list.retain(|it| it.kind != FindingKind::Race);
        }
        let mut faults = findings.iter().filter(|it| it.kind != FindingKind::Panic).peekable();
        if let Some(first) = faults.peek() {
            let headline = first.page.headline().to_owned();
            if faults.all(|fault| self.awaits(fault.page.headline())) {
                panic::resume_unwind(Box::new(headline));
            }
            return self.fail(&self.failure_text(&findings));
        }
        let has_failed = !matches!(result, Ok(ExitCode::SUCCESS));
        if has_failed && self.should_panic.is_none() && findings.token.is_some() {
            eprint!("{}", self.failure_text(&findings));
        }
        if self.expect_race && !has_race && (!has_failed || self.should_panic.is_some()) {
            let title = format!("`{test}` expects a race, and none was found");
            let section = Section::new(Level::Error, title).at(Some(self.location.into()), "");
            return self.fail(&Page::from(section).for_stderr());
        }
        if self.explicit && !was_concurrent && !has_failed {
            self.warn_of_nothing_checked(test);
        }
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }

    /// Leaves out the races that were printed when they were found.
    fn failure_text(&self, findings: &Findings) -> String {
        let were_printed = !self.awaits("data race");
        let pages = findings.iter().filter(|it| it.kind != FindingKind::Race || !were_printed);
        let text: String = pages.map(|finding| finding.page.for_stderr()).collect();
        text + &findings.epilogue(Page::for_stderr)
    }

    pub(crate) fn fail(&self, text: &str) -> ExitCode {
        eprint!("{text}");
        if self.should_panic.is_some() {
            // Such a test fails only by not panicking.
            return ExitCode::SUCCESS;
        }
        panic::resume_unwind(Box::new(text.to_owned()))
    }

    fn warn_of_nothing_checked(&self, test: &str) {
        let section = Section::new(
            Level::Warning,
            format!("`{test}` checked nothing across threads"),
        )
        .at(Some(self.location.into()), "Causal saw accesses from one thread at most")
        .help(
            "put `#[causal::instrument]` on the code that spawns the threads and on the code \
                 that makes the accesses, or run `cargo causal test`",
        );
        os::say(&Page::from(section).for_stderr());
    }
}
