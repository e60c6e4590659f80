//! One run on real parallel threads, whose races are reported as they are found.

use std::sync::{Arc, Mutex, MutexGuard};

use causal_engine::detect::SpawnedThread;
use causal_engine::event::Site;
use causal_engine::harness::{self, Expectation, Listener, Run, Setup};
use causal_engine::report::{self, Merger, RaceReport, Report};
use causal_engine::schedule::StalledThread;
use causal_engine::sys;
use causal_engine::trace::Tracer;

use super::{events, findings, program, twin};
use crate::protocol::{Event, Finding, FindingKind};

/// The tests that are running.
static RUNNING: Mutex<Vec<Arc<Reporter>>> = Mutex::new(Vec::new());

/// What a run has met so far.
#[derive(Default)]
pub struct TestState {
    pub expectation: Expectation,
    /// Whether it has one of Causal's attributes.
    pub is_annotated: bool,
    pub findings: Vec<Finding>,
    /// A line for each race that the threads of an earlier test found for it.
    borrowed: String,
    /// The causes of its unexpected races.
    merger: Merger,
}

pub struct Reporter {
    /// `None` outside any test.
    test: Option<Arc<str>>,
    state: Mutex<TestState>,
}

pub struct ParallelRun {
    pub reporter: Arc<Reporter>,
    run: Run,
    tracer: Tracer,
}

impl ParallelRun {
    /// Also returns the run's first thread.
    pub fn begin(name: &str, is_test: bool) -> (ParallelRun, SpawnedThread) {
        let reporter =
            Arc::new(Reporter { test: is_test.then(|| name.into()), state: Mutex::default() });
        let is_traced = is_test || !program::is_harness();
        let tracer = if is_traced { program::tracer(name) } else { Tracer::default() };
        let setup = Setup {
            test: name.into(),
            site: Site::UNKNOWN,
            listener: reporter.clone(),
            tracer: &tracer,
        };
        let (run, first) = setup.parallel();
        sys::lock(&RUNNING).extend(is_test.then(|| reporter.clone()));
        (ParallelRun { reporter, run, tracer }, first)
    }

    /// Also returns the list of its races, for the test's output.
    pub fn end(self) -> (TestState, String) {
        self.run.wait_for_threads(Site::UNKNOWN);
        let races = self.run.end();
        sys::lock(&RUNNING).retain(|reporter| !Arc::ptr_eq(reporter, &self.reporter));
        let mut state = self.reporter.state();
        let kept = TestState { is_annotated: state.is_annotated, ..TestState::default() };
        let state = std::mem::replace(&mut *state, kept);
        let test = self.reporter.test.as_deref().unwrap_or_default();
        let list = harness::list_races(test, &races) + &state.borrowed;
        (state, list + &diagram_note(&self.tracer, !races.is_empty()))
    }

    /// For the run that lasts as long as the process. Its threads may still be running.
    pub fn end_with_the_process(&self) {
        let races = self.run.end();
        // A lone race has its report, while the list names the lines of those that were merged.
        if races.len() > 1 && !twin::is_twin() {
            sys::say(&harness::list_races(&program::name(), &races));
        }
        sys::say(&diagram_note(&self.tracer, !races.is_empty()));
    }
}

/// Says where the trace is, if there is one and it has something to show.
pub fn diagram_note(tracer: &Tracer, has_failed: bool) -> String {
    Report(tracer.diagram_note().filter(|_| has_failed).into_iter().collect()).plain()
}

impl Reporter {
    pub fn state(&self) -> MutexGuard<'_, TestState> {
        sys::lock(&self.state)
    }

    fn tell(&self, report: &RaceReport) {
        if twin::is_twin() && !self.state().is_annotated {
            return;
        }
        let page = self.test.as_ref().map_or_else(|| report.page(), |test| report.page_in(test));
        let (finding, mut state) =
            (findings::race(report, self.test.as_deref(), &page), self.state());
        if !finding.is_allowed(&state.expectation)
            && state.merger.add(finding.cause.clone()).is_none()
        {
            sys::say(&format!("\n{}\n", page.for_stderr()));
            events::send(&Event::Finding(finding.clone()));
        }
        state.findings.push(finding);
    }
}

/// The name of the test that is running, if there is just one. It never waits, so that a signal handler can ask.
pub fn only_test() -> Option<Arc<str>> {
    match &RUNNING.try_lock().ok()?[..] {
        [only] => only.test.clone(),
        _ => None,
    }
}

/// A pool's threads outlive the test that started them, and work for others. Their race goes to the
/// test that made its other access, or else to the only one that is running.
fn owning_test(report: &RaceReport) -> Option<Arc<Reporter>> {
    let running = sys::lock(&RUNNING);
    let other = report.race.earlier.thread.as_ref().map(|thread| &thread.origin.test);
    let named = running.iter().find(|reporter| reporter.test.as_ref() == other);
    named.or(running.first().filter(|_| running.len() == 1)).cloned()
}

impl Listener for Reporter {
    fn suppresses(&self, report: &RaceReport) -> bool {
        findings::suppression(report).inspect(events::send).is_some()
    }

    fn race(&self, report: &RaceReport, is_late: bool) {
        match is_late.then(|| owning_test(report)).flatten() {
            Some(reporter) => {
                let line =
                    format!("a thread of an earlier test had a data race: {}\n", report.summary());
                reporter.state().borrowed += &line;
                reporter.tell(report);
            }
            None => self.tell(report),
        }
    }

    fn foreign_access(&self, site: Site) {
        events::send(&findings::foreign_access(site));
    }
}

/// Reports a deadlock of a run on parallel threads, which cannot be ended in any other way.
pub fn fail_for_deadlock(threads: Vec<StalledThread>) -> ! {
    let (page, test) = (report::fatal_deadlock(&threads), &*threads[0].snapshot.thread.origin.test);
    let test = program::is_harness().then_some(test);
    events::send(&Event::Finding(findings::new(FindingKind::Deadlock, test, &page)));
    sys::fail_process(&format!("\n{}", page.for_stderr()))
}
