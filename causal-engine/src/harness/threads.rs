//! Runs a body in this process: once on parallel threads, or under a plan on contexts or real threads.

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::{Arc, Mutex, Once};
use std::thread;
use std::time::{Duration, Instant};

use super::collector::{FoundRace, Listener};
use super::findings::replay_line_of_test;
use super::options::Settings;
use super::printer::{Printer, Quiet};
use super::run::{Run, Setup};
use super::verdict::Expectation;
use super::{crash, process};
use crate::event::Site;
use crate::explore::{
    ExecutionResult, Fault, Feedback, Plan, Purpose, Runner, Signature, Unfinished, Watch,
};
use crate::report::{self, Level, Report, Section, counted, panic_text};
use crate::schedule::{
    self, BlockingSites, Carrier, Ending, Execution, ExecutionOptions, Look, Obstacle, Outcome,
    Rules, StallWatch, Switch,
};
use crate::sys::context;
use crate::trace::Tracer;
use crate::{detect, sys};

/// The body's thread has as much stack as a main thread, since the body may have been written for one.
const STACK_SIZE: usize = 8 << 20;

pub enum Body<'a> {
    /// No thread of a borrowed body may be left running.
    Borrowed(&'a mut (dyn FnMut() -> ExitCode + Send)),
    Owned(Arc<dyn Fn() -> ExitCode + Send + Sync>),
}

impl Body<'_> {
    pub fn share(&mut self) -> Body<'_> {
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

/// The most threads that any run of the test had.
#[derive(Clone, Copy, Default)]
pub struct ThreadCounts {
    pub threads: u32,
    pub threads_with_accesses: u32,
}

/// What one run of the body left.
pub struct RunResult {
    pub races: Vec<FoundRace>,
    pub result: thread::Result<ExitCode>,
    pub ending: Ending,
    pub switches: Vec<Switch>,
}

/// A test that runs in this process.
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
    /// False if the body is known to capture nothing.
    pub may_borrow: bool,
}

pub struct Threads<'a> {
    subject: &'a InProcess,
    body: Body<'a>,
    printer: Arc<Printer>,
    pub tracer: Tracer,
    pub thread_counts: ThreadCounts,
    blocking_sites: BlockingSites,
    /// The carrier and its watch, which are made on first use.
    carrier: Option<(StallWatch, Arc<Carrier>)>,
    /// Why the runner keeps to real threads, if it does.
    obstacle: Option<&'static str>,
}

impl<'a> Threads<'a> {
    pub fn new(
        subject: &'a InProcess,
        body: Body<'a>,
        printer: Arc<Printer>,
        tracer: Tracer,
    ) -> Threads<'a> {
        let has_contexts = process::can_start_contexts() && context::is_supported();
        let obstacle = subject.settings.schedules.obstacle_to_contexts(&tracer);
        let obstacle = obstacle.or((!has_contexts).then_some("this build has no contexts"));
        let (thread_counts, blocking_sites) = Default::default();
        Threads {
            subject,
            body,
            printer,
            tracer,
            thread_counts,
            blocking_sites,
            carrier: None,
            obstacle,
        }
    }

    fn setup(&self, is_quiet: bool) -> Setup<'_> {
        let listener: Arc<dyn Listener> =
            if is_quiet { Arc::new(Quiet) } else { self.printer.clone() };
        let InProcess { test, site, .. } = self.subject;
        Setup { test: test.clone(), site: *site, listener, tracer: &self.tracer }
    }

    fn end(&mut self, run: &Run) -> Vec<FoundRace> {
        let ThreadCounts { threads, threads_with_accesses } = &mut self.thread_counts;
        *threads = run.group.threads().max(*threads);
        *threads_with_accesses = run.group.threads_with_accesses().max(*threads_with_accesses);
        if run.group.is_concurrent() {
            self.printer.watch.note_concurrency();
        }
        run.end()
    }

    /// The report of a run in which the test has stalled, panicked or returned a failure.
    fn own_failure(&self, run: &RunResult) -> Report {
        let test = &self.subject.test;
        let cause =
            run.result.as_ref().err().map_or("it returned a failure", |it| panic_text(&**it));
        let failed = || Section::new(Level::Error, format!("`{test}` failed: {cause}")).into();
        let stall = report::stall(test, &run.ending, self.subject.settings.schedules.max_steps);
        stall.unwrap_or_else(failed)
    }

    pub fn run_in_parallel(&mut self) -> RunResult {
        if !detect::is_member() {
            // The stack may have been that of another test's thread.
            detect::forget(sys::stack());
        }
        crash::watch();
        let (run, first) = self.setup(false).parallel();
        let result = detect::run_as(first, || self.body.share().run());
        run.wait_for_threads(self.subject.site);
        if let running @ 1.. = run.group.threads_running() {
            let (test, threads) = (&self.subject.test, counted(running.into(), "thread"));
            let title = format!("`{test}` ended with {threads} still running");
            let note = "a later race there fails the run, but only while the process lasts";
            sys::say(&Report::from(Section::new(Level::Warning, title).note(note)).for_stderr());
        }
        RunResult { races: self.end(&run), result, ending: Ending::Finished, switches: Vec::new() }
    }

    fn carrier(&mut self) -> Option<Arc<Carrier>> {
        if self.obstacle.is_some() {
            self.carrier = None;
        } else if self.carrier.is_none() {
            let carrier = Arc::<Carrier>::default();
            self.carrier = StallWatch::start(carrier.clone()).map(|watch| (watch, carrier));
        }
        self.carrier.as_ref().map(|(_, carrier)| carrier.clone())
    }

    /// Returns when the execution has ended.
    fn drive(&mut self, execution: &Execution, is_carried: bool, look: Look<'_>) -> Outcome {
        let Some((watch, carrier)) = &self.carrier else {
            return execution.supervise(&mut self.blocking_sites, look);
        };
        let carried = is_carried.then(|| execution.carry(look));
        let mut supervise = || watch.paused(|| execution.supervise(&mut self.blocking_sites, look));
        let outcome = match carried {
            None => supervise(),
            Some(Ok(outcome)) => outcome,
            Some(Err(obstacle)) => {
                if let Obstacle::RealThread = obstacle {
                    self.obstacle = Some("it started a thread for which there was no context");
                }
                execution.migrate(obstacle);
                supervise()
            }
        };
        carrier.reclaim(|_| ());
        if !self.blocking_sites.is_empty() {
            self.obstacle = Some("a thread blocked where the scheduler cannot see");
        }
        outcome
    }

    /// The frames of an abandoned body are never unwound, so a scope of std's in there does not wait for its threads.
    /// They may use what the body has borrowed, and the caller must not return before they have.
    fn await_borrowers(&self, execution: &Execution, ending: &Ending, rules: Rules) {
        const PATIENCE: Duration = Duration::from_secs(5);
        let (test, began) = (&self.subject.test, Instant::now());
        let is_in_body = execution.threads().iter().any(|it| it.snapshot.thread.number == 0);
        while let (true, running @ 1..) = (is_in_body, execution.unseen_threads()) {
            if began.elapsed() >= PATIENCE {
                let cause = format!(
                    "the process ends here: the check's closure has captures, and it started {} in code that is not \
                     annotated, which could use them once the check had returned",
                    counted(running as u64, "thread")
                );
                let help = "annotate the code that starts them, or let the closure capture nothing";
                let mut page = report::stall(test, ending, rules.max_steps).unwrap_or_default();
                page.0.push(Section::new(Level::Error, cause).help(help));
                sys::fail_process(&format!("\n{}", page.for_stderr()));
            }
            detect::unobserved(|| thread::sleep(Duration::from_millis(1)));
        }
    }

    fn execute(
        &mut self,
        plan: &Plan,
        purpose: Purpose,
        rules: Rules,
        carrier: Option<Arc<Carrier>>,
    ) -> ExecutionResult<RunResult> {
        let may_leave_running = matches!(self.body, Body::Owned(_));
        let InProcess { waits_for_all, shrinks, .. } = *self.subject;
        let options =
            ExecutionOptions { may_leave_running, waits_for_all, ..purpose.options(rules) };
        if purpose != Purpose::Search || plan.may_be_unusual() {
            static HOOK: Once = Once::new();
            process::silence_panics(&HOOK, || {
                schedule::note_panic();
                schedule::is_quiet()
            });
        }
        crash::watch();
        let is_carried = carrier.is_some();
        let (run, launch, execution) =
            self.setup(options.is_quiet).scheduled(plan, purpose, options, carrier);
        let result = Arc::new(Mutex::new(None));
        let (body, slot, test) = (self.body.share(), result.clone(), &self.subject.test);
        let main = move || {
            launch.begin();
            let result = body.run();
            *sys::lock(&slot) = Some(result);
            detect::returned();
        };
        // A new thread for each schedule, so that thread-locals start afresh.
        let builder = thread::Builder::new().name(test.to_string()).stack_size(STACK_SIZE);
        // SAFETY: if the body borrows, then when `drive` returns the thread has either left the
        // body or will never run again, as `may_leave_running` is false. The same holds for the schedule's other
        // threads, and `await_borrowers` waits for those that the scheduler never saw.
        if let Err(error) = unsafe { builder.spawn_unchecked(main) } {
            panic!("Causal cannot start a thread for a schedule of `{test}`: {error}");
        }
        let (watch, began, mut cut) = (self.printer.watch.clone(), Instant::now(), None);
        let mut outcome = self.drive(&execution, is_carried, &mut |execution| {
            watch.show_running(began.elapsed(), || execution.steps());
            cut = cut.or_else(|| watch.cut(began, std::process::id()));
            cut.is_some()
        });
        if self.subject.may_borrow && outcome.course.left_behind > 0 {
            self.await_borrowers(&execution, &outcome.ending, rules);
        }
        let unfinished = match (&outcome.ending, cut) {
            (Ending::Cut(threads), Some(cause)) => {
                Some(Unfinished { cause, threads: report::whereabouts(threads) })
            }
            _ => None,
        };
        if outcome.course.left_behind == 0 {
            run.group.release_freed_blocks();
        }
        let (races, result) = (self.end(&run), sys::lock(&result).take());
        let mut result =
            execution.take_panic().map(Err).or(result).unwrap_or(Ok(ExitCode::SUCCESS));
        if outcome.course.is_unusual && !rules.is_strict {
            let excused = std::mem::replace(&mut result, Ok(ExitCode::SUCCESS));
            outcome.course.has_excused_failure |= !matches!(excused, Ok(ExitCode::SUCCESS));
        }
        let last_fault = match (&outcome.ending, &result) {
            (Ending::Finished, Ok(code)) => (*code != ExitCode::SUCCESS).then(|| Signature::of(())),
            (Ending::Finished, Err(payload)) => Some(Signature::of_message(panic_text(&**payload))),
            (Ending::Cut(_), _) => None,
            (ending, _) => Some(Signature::of_stall(ending)),
        };
        let has_only_failed =
            races.is_empty() && last_fault.is_some() && matches!(outcome.ending, Ending::Finished);
        ExecutionResult {
            course: outcome.course,
            feedback: Feedback::new(outcome.feedback),
            unfinished,
            is_carried: false,
            has_only_failed,
            may_shrink: shrinks,
            help: races.iter().map(FoundRace::help).collect(),
            faults: races.iter().map(|race| race.signature).chain(last_fault).collect(),
            detail: RunResult { races, result, ending: outcome.ending, switches: outcome.switches },
        }
    }
}

impl Runner for Threads<'_> {
    type Detail = RunResult;

    fn tracer(&self) -> &Tracer {
        &self.tracer
    }

    fn watch(&self) -> &Arc<Watch> {
        &self.printer.watch
    }

    fn replay_line(&self, token: &str) -> String {
        replay_line_of_test(token, &self.subject.test)
    }

    fn describe_failure(&self, run: &RunResult) -> String {
        self.own_failure(run).plain() + &Report::from(report::switches(&run.switches)).plain()
    }

    fn fault(&self, run: &RunResult) -> Option<Fault> {
        let page = run.races.first().map_or_else(|| self.own_failure(run), |it| it.report.page());
        Some(Fault { headline: page.headline().to_owned(), is_expected: !self.subject.shrinks })
    }

    fn method(&self) -> String {
        self.obstacle
            .map_or("on contexts".to_owned(), |cause| format!("on real threads, because {cause}"))
    }

    fn run(&mut self, plan: &Plan, purpose: Purpose, rules: Rules) -> ExecutionResult<RunResult> {
        // A debugger knows real threads.
        let carrier =
            matches!(purpose, Purpose::Search | Purpose::Shrink).then(|| self.carrier()).flatten();
        let result = self.execute(plan, purpose, rules, carrier.clone());
        let has_only_failed = result.detail.races.is_empty()
            && !matches!(result.detail.result, Ok(ExitCode::SUCCESS));
        if has_only_failed
            && purpose == Purpose::Search
            && carrier.is_some()
            && result.is_worth_shrinking()
        {
            // The test may look at what contexts share, such as the kernel's id of a thread.
            let mut passes =
                |carrier| self.execute(plan, Purpose::Shrink, rules, carrier).faults.is_empty();
            if passes(None) && !passes(carrier) {
                self.obstacle = Some("it fails on contexts alone");
                return self.execute(plan, purpose, rules, None);
            }
        }
        result
    }
}
