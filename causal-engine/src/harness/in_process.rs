//! Runs a test's body in this process: once on parallel threads, or under schedules.

use std::cell::Cell;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::findings::{Finding, Findings};
use super::kind::FindingKind;
use super::options::{Options, Settings};
use super::printer::Printer;
use super::threads::{Body, InProcess, RunResult, ThreadCounts, Threads};
use super::verdict::Expectation;
use super::{crash, process};
use crate::event::Site;
use crate::explore::{Exploration, Failure, Identity, explore};
use crate::report::{self, panic_text};
use crate::schedule;
use crate::sys::termination::Deferral;
use crate::trace::Tracer;

pub struct TestResult {
    pub findings: Findings,
    /// How the body ended, in the failing schedule if there is one.
    pub result: thread::Result<ExitCode>,
    pub thread_counts: ThreadCounts,
    /// The caller drops the deferral once the findings are printed.
    pub deferral: Option<Deferral>,
}

/// `causal::check`, in this process.
pub fn check(
    options: Options,
    site: Site,
    mut body: impl FnMut() + Send,
) -> Result<Findings, String> {
    let may_borrow = size_of_val(&body) > 0;
    let mut body = || {
        body();
        ExitCode::SUCCESS
    };
    let session = InProcess { may_borrow, ..InProcess::on_this_thread(&options, site)? };
    Ok(session.run(Body::Borrowed(&mut body))?.findings)
}

impl InProcess {
    /// libtest names each test's thread after it.
    pub fn on_this_thread(options: &Options, site: Site) -> Result<InProcess, String> {
        thread_local!(static CHECKS: Cell<u32> = const { Cell::new(0) });
        CHECKS.set(CHECKS.get() + 1);
        Ok(InProcess {
            test: std::thread::current().name().unwrap_or("main").into(),
            ordinal: CHECKS.get(),
            site,
            settings: Settings::read(options)?,
            expectation: Expectation { race: true, panic: None },
            shrinks: true,
            waits_for_all: false,
            may_borrow: true,
        })
    }

    /// Fails if a replay token does not fit.
    pub fn run(&self, mut body: Body<'_>) -> Result<TestResult, String> {
        process::prepare();
        let printer = Arc::new(Printer::new(self.test.clone(), self.expectation.clone()));
        // Inside a schedule there is already a search, which takes this one along.
        let is_nested = schedule::is_scheduled();
        let tracer = match is_nested {
            true => Tracer::default(),
            false => Tracer::new(&self.settings.trace, &self.test),
        };
        let mut runner = Threads::new(self, body.share(), printer.clone(), tracer);
        let (test, identity) = (&*self.test, self.identity());
        let mut deferral = (!is_nested && self.settings.schedules.has_any()).then(Deferral::brief);
        printer.defers_help.store(!is_nested, Relaxed);
        let search = || explore(&mut runner, &self.settings.schedules, test, identity);
        let explored = match is_nested {
            true => None,
            false => {
                process::during_search(|| crash::reporting(test, identity, search)).transpose()?
            }
        };
        let mut findings = Findings { test: self.test.to_string(), ..Findings::default() };
        let result = match explored {
            None => {
                deferral = None;
                printer.defers_help.store(false, Relaxed);
                self.conclude(runner.run_in_parallel(), &mut findings)
            }
            Some(Exploration { schedules, failure, coverage, missing_proof }) => {
                (findings.schedules, findings.coverage) = (schedules, coverage);
                let no_proof = missing_proof.map(|page| Finding::new(FindingKind::NoProof, page));
                findings.list.extend(no_proof);
                failure
                    .map_or(Ok(ExitCode::SUCCESS), |it| self.explain(it, &printer, &mut findings))
            }
        };
        if !findings.is_empty() {
            findings.notes.0.extend(runner.tracer.diagram_note());
        }
        let reported = findings.iter().filter(|it| it.kind.is_conflict()).count();
        process::note_races_reported(reported.min(printer.printed.load(Relaxed)));
        Ok(TestResult { findings, result, thread_counts: runner.thread_counts, deferral })
    }

    fn identity(&self) -> Identity {
        Identity::new(&self.test, self.ordinal)
    }

    fn explain(
        &self,
        failure: Failure<RunResult>,
        printer: &Printer,
        findings: &mut Findings,
    ) -> thread::Result<ExitCode> {
        let (before, after) = failure.notes();
        let Failure { found, shown, token, help, .. } = failure;
        let mut run = found.detail;
        printer.print_help(&help);
        run.races.iter_mut().for_each(|race| race.report.help = help.of(race.signature));
        if let Some(shown) = shown {
            run = RunResult { races: run.races, ..shown.detail };
        }
        let switches = (!run.switches.is_empty()).then(|| report::switches(&run.switches));
        findings.notes.0.extend(before.into_iter().chain(switches).chain(after));
        findings.token = Some(token);
        self.conclude(run, findings)
    }

    fn conclude(&self, run: RunResult, findings: &mut Findings) -> thread::Result<ExitCode> {
        findings.list.extend(run.races.iter().map(Finding::race));
        let max_steps = self.settings.schedules.rules(self.identity()).max_steps;
        let stall = report::stall(&self.test, &run.ending, max_steps)
            .map(|page| Finding::new(FindingKind::of_stall(&run.ending), page));
        let panic =
            run.result.as_ref().err().map(|it| Finding::panic(&self.test, panic_text(&**it)));
        findings.list.extend(stall.or(panic));
        run.result
    }
}
