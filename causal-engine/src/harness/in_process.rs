//! Runs a test's body in this process: once on parallel threads, or under schedules.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::{Arc, Mutex, Once};
use std::thread;

use super::collector::{FoundRace, Listener};
use super::findings::{Finding, FindingKind, Findings};
use super::options::{Options, Settings};
use super::printer::{Printer, Quiet};
use super::process;
use super::run::{Run, Setup};
use super::verdict::Expectation;
use crate::event::Site;
use crate::explore::{
    ExecutionResult, Failure, Identity, Plan, Purpose, Runner, Signature, explore,
};
use crate::report::{self, Level, Report, Section, counted, panic_text};
use crate::schedule::{self, BlockingSites, Ending, ExecutionOptions, Switch};
use crate::trace::Tracer;
use crate::{detect, sys};

/// As much as a main thread has, since the body may have been written for one.
const STACK_SIZE: usize = 8 << 20;

pub enum Body<'a> {
    /// No thread of it may be left running.
    Borrowed(&'a mut (dyn FnMut() -> ExitCode + Send)),
    Owned(Arc<dyn Fn() -> ExitCode + Send + Sync>),
}

impl Body<'_> {
    fn share(&mut self) -> Body<'_> {
        match self {
            Body::Borrowed(body) => Body::Borrowed(&mut **body),
            Body::Owned(body) => Body::Owned(body.clone()),
        }
    }

    fn run(self) -> thread::Result<ExitCode> {
        panic::catch_unwind(AssertUnwindSafe(|| match self {
            Body::Borrowed(body) => body(),
            Body::Owned(body) => body(),
        }))
    }
}

pub struct InProcess {
    pub test: Arc<str>,
    pub ordinal: u32,
    pub site: Site,
    pub settings: Settings,
    /// A race that this does not allow is printed as soon as it is found.
    pub expectation: Expectation,
    /// False if the user hopes for a failure, and so needs no short schedule.
    pub shrinks: bool,

    /// Whether a schedule lasts until all of its threads have finished.
    pub waits_for_all: bool,
}

pub struct TestResult {
    pub findings: Findings,
    /// How the body ended, in the failing schedule if there is one.
    pub result: thread::Result<ExitCode>,
    pub coverage: Coverage,
}

/// The most that any run of the test had.
#[derive(Clone, Copy, Default)]
pub struct Coverage {
    pub threads: u32,
    pub threads_with_accesses: u32,
}

/// What one run of the body left.
struct RunResult {
    races: Vec<FoundRace>,
    result: thread::Result<ExitCode>,
    ending: Ending,
    switches: Vec<Switch>,
}

/// `causal::check`, in this process.
pub fn check(
    options: Options,
    site: Site,
    mut body: impl FnMut() + Send,
) -> Result<Findings, String> {
    let mut body = || {
        body();
        ExitCode::SUCCESS
    };
    Ok(InProcess::on_this_thread(&options, site)?.run(Body::Borrowed(&mut body))?.findings)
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
        })
    }

    /// Fails if a replay token does not fit.
    pub fn run(&self, body: Body<'_>) -> Result<TestResult, String> {
        process::prepare();
        let printer = Arc::new(Printer::new(self.test.clone(), self.expectation.clone()));
        // Inside a schedule there is already a search, which takes this one along.
        let is_nested = schedule::is_scheduled();
        let tracer = match is_nested {
            true => Tracer::default(),
            false => Tracer::new(&self.settings.trace, &self.test),
        };
        let blocking_sites = BlockingSites::default();
        let mut runner = Threads {
            test_run: self,
            body,
            printer,
            tracer,
            blocking_sites,
            coverage: Coverage::default(),
        };
        let identity = (&*self.test, self.identity());
        let explored = match is_nested {
            true => None,
            false => {
                process::during_search(|| explore(&mut runner, &self.settings.schedules, identity))
                    .transpose()?
            }
        };
        let mut findings = Findings { test: self.test.to_string(), ..Findings::default() };
        let result = match explored {
            None => self.conclude(runner.run_in_parallel(), &mut findings),
            Some(explored) => {
                findings.schedules = explored.schedules;
                let failure = explored.failure;
                failure.map_or(Ok(ExitCode::SUCCESS), |it| self.explain(it, &mut findings))
            }
        };
        if !findings.is_empty() {
            findings.notes.0.extend(runner.tracer.diagram_note());
        }
        let reported = findings.iter().filter(|it| it.is_conflict()).count();
        process::note_races_reported(reported.min(runner.printer.printed()));
        Ok(TestResult { findings, result, coverage: runner.coverage })
    }

    fn identity(&self) -> Identity {
        Identity::new(&self.test, self.ordinal)
    }

    fn explain(
        &self,
        failure: Failure<RunResult>,
        findings: &mut Findings,
    ) -> thread::Result<ExitCode> {
        let (before, after) = failure.notes(findings.schedules, &self.settings.schedules);
        let Failure { found, shown, token, .. } = failure;
        let mut run = found.detail;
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
        let kind = if matches!(run.ending, Ending::Livelock(_)) {
            FindingKind::Livelock
        } else {
            FindingKind::Deadlock
        };
        let stall = report::stall(
            &self.test,
            &run.ending,
            self.settings.schedules.rules(self.identity()).max_steps,
        )
        .map(|page| Finding::new(kind, page));
        let panic =
            run.result.as_ref().err().map(|it| Finding::panic(&self.test, panic_text(&**it)));
        findings.list.extend(stall.or(panic));
        run.result
    }
}

struct Threads<'a, 'b> {
    test_run: &'a InProcess,
    body: Body<'b>,
    printer: Arc<Printer>,
    tracer: Tracer,
    blocking_sites: BlockingSites,
    coverage: Coverage,
}

impl Threads<'_, '_> {
    fn setup(&self, is_quiet: bool) -> Setup<'_> {
        let listener: Arc<dyn Listener> =
            if is_quiet { Arc::new(Quiet) } else { self.printer.clone() };
        Setup {
            test: self.test_run.test.clone(),
            site: self.test_run.site,
            listener,
            tracer: &self.tracer,
        }
    }

    fn end(&mut self, run: &Run) -> Vec<FoundRace> {
        let Coverage { threads, threads_with_accesses } = &mut self.coverage;
        *threads = run.group.threads().max(*threads);
        *threads_with_accesses = run.group.threads_with_accesses().max(*threads_with_accesses);
        run.end()
    }

    fn run_in_parallel(&mut self) -> RunResult {
        if !detect::is_member() {
            // The stack may have been that of another test's thread.
            detect::forget(sys::stack());
        }
        let (run, first) = self.setup(false).parallel();
        let result = detect::run_as(first, || self.body.share().run());
        run.wait_for_threads(self.test_run.site);
        if let running @ 1.. = run.group.threads_running() {
            let (test, threads) = (&self.test_run.test, counted(running.into(), "thread"));
            let title = format!("`{test}` ended with {threads} still running");
            let note = "a later race there fails the run, but only while the process lasts";
            sys::say(&Report::from(Section::new(Level::Warning, title).note(note)).for_stderr());
        }
        RunResult { races: self.end(&run), result, ending: Ending::Finished, switches: Vec::new() }
    }
}

impl Runner for Threads<'_, '_> {
    type Detail = RunResult;

    fn tracer(&self) -> Option<&Tracer> {
        Some(&self.tracer)
    }

    fn run(&mut self, plan: &Plan, purpose: Purpose) -> ExecutionResult<RunResult> {
        let InProcess { test, settings, waits_for_all, shrinks, .. } = self.test_run;
        let (may_leave_running, waits_for_all) =
            (matches!(self.body, Body::Owned(_)), *waits_for_all);
        let rules = settings.schedules.rules(self.test_run.identity());
        let options =
            ExecutionOptions { may_leave_running, waits_for_all, ..purpose.options(rules) };
        if options.is_quiet {
            static HOOK: Once = Once::new();
            process::silence_panics(&HOOK, schedule::is_quiet);
        }
        let (run, launch, execution) =
            self.setup(options.is_quiet).scheduled(plan, purpose, options);
        let result = Arc::new(Mutex::new(None));
        let (body, slot) = (self.body.share(), result.clone());
        let main = move || {
            launch.begin();
            let result = body.run();
            *sys::lock(&slot) = Some(result);
            detect::returned();
        };
        // A new thread for each schedule, so that thread-locals start afresh.
        let builder = thread::Builder::new().name(test.to_string()).stack_size(STACK_SIZE);
        // SAFETY: if the body borrows, then when `supervise` returns the thread has either left the
        // body or will never run again, as `may_leave_running` is false.
        if let Err(error) = unsafe { builder.spawn_unchecked(main) } {
            panic!("Causal cannot start a thread for a schedule of `{test}`: {error}");
        }
        let outcome = execution.supervise(&mut self.blocking_sites);
        let (races, result) = (self.end(&run), sys::lock(&result).take());
        let result = execution.take_panic().map(Err).or(result).unwrap_or(Ok(ExitCode::SUCCESS));
        let last_fault = match (&outcome.ending, &result) {
            (Ending::Finished, Ok(code)) => (*code != ExitCode::SUCCESS).then(|| Signature::of(())),
            (Ending::Finished, Err(payload)) => Some(Signature::of_message(panic_text(&**payload))),
            (ending, _) => Some(Signature::of(std::mem::discriminant(ending))),
        };
        let has_only_failed =
            races.is_empty() && last_fault.is_some() && matches!(outcome.ending, Ending::Finished);
        let is_worth_shrinking = *shrinks && !outcome.is_slow_to_repeat(rules);
        ExecutionResult {
            steps: outcome.steps,
            may_rest_on_timing: has_only_failed && outcome.has_timed_out,
            fingerprint: outcome.fingerprint,
            deviations: outcome.deviations,
            is_exact: outcome.is_exact,
            left_behind: outcome.left_behind,
            faults: races.iter().map(|race| race.signature).chain(last_fault).collect(),
            is_worth_shrinking,
            detail: RunResult { races, result, ending: outcome.ending, switches: outcome.switches },
        }
    }
}
