//! Runs a test's body in this process: once on parallel threads, or under schedules.

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::collector::{Collector, FoundRace, Listener};
use super::findings::{Finding, FindingKind, Findings};
use super::launch::Launch;
use super::options::Settings;
use super::process;
use super::search::{Attempt, Failure, Purpose, Runner, Signature, explore};
use super::token::Identity;
use super::voice::{Silence, Voice};
use crate::detect::{self, Group, GroupOptions, Site, Unstarted};
use crate::os;
use crate::report::{self, Level, Page, Section, counted, panic_text};
use crate::schedule::{self, Ending, Execution, Losses, Moment, Plan, Rules, Seat};
use crate::trace::Tracer;

/// How long threads that the test did not join get to finish.
const STRAGGLERS: Duration = Duration::from_millis(250);
/// As much as a main thread has, since the body may have been written for one.
const STACK_SIZE: usize = 8 << 20;

pub type Body<'a> = &'a mut (dyn FnMut() -> ExitCode + Send);

pub struct Session {
    pub test: Arc<str>,
    pub ordinal: u32,
    pub site: Site,
    pub settings: Settings,
    /// Whether each race is printed the moment that it is found.
    pub prints_races: bool,
    /// Whether the user hopes for a failure, and so needs no short schedule.
    pub expects_failure: bool,
    /// Whether the body borrows, so that no thread of it may be left running.
    pub borrows: bool,
    /// Whether a schedule lasts until all of its threads have finished.
    pub waits_for_all: bool,
}

pub struct Verdict {
    pub findings: Findings,
    /// How the body ended, in the failing schedule if there is one.
    pub result: thread::Result<ExitCode>,
    /// Whether there was anything to check across threads.
    pub was_concurrent: bool,
}

/// What one run of the body left.
struct Run {
    races: Vec<FoundRace>,
    result: thread::Result<ExitCode>,
    ending: Ending,
    story: Vec<Moment>,
}

impl Session {
    /// Fails if a replay token does not fit.
    pub fn run(&self, body: Body<'_>) -> Result<Verdict, String> {
        process::prepare();
        let voice = Arc::new(Voice::new(self.test.clone(), self.prints_races));
        // Inside a schedule there is already a search, which takes this one along.
        let is_nested = schedule::is_scheduled();
        let tracer = match is_nested {
            true => Tracer::default(),
            false => Tracer::new(&self.settings.trace, &self.test),
        };
        let losses = Losses::default();
        let mut runner =
            Threads { session: self, body, voice, tracer, losses, was_concurrent: false };
        let identity = (&*self.test, Identity::new(&self.test, self.ordinal));
        let explored = match is_nested {
            true => None,
            false => process::during_search(|| explore(&mut runner, &self.settings, identity))
                .transpose()?,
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
            findings.notes.0.extend(runner.tracer.directions());
        }
        let answered = findings.iter().filter(|it| it.kind == FindingKind::Race).count();
        process::races_answered(answered.min(runner.voice.printed()));
        Ok(Verdict { findings, result, was_concurrent: runner.was_concurrent })
    }

    fn explain(&self, failure: Failure<Run>, findings: &mut Findings) -> thread::Result<ExitCode> {
        let (before, after) = failure.notes(findings.schedules, &self.settings);
        let Failure { found, shown, token, .. } = failure;
        let mut run = found.detail;
        if let Some(shown) = shown {
            run = Run { races: run.races, ..shown.detail };
        }
        let story = (!run.story.is_empty()).then(|| report::story(&run.story));
        findings.notes.0.extend(before.into_iter().chain(story).chain(after));
        findings.token = Some(token);
        self.conclude(run, findings)
    }

    fn conclude(&self, run: Run, findings: &mut Findings) -> thread::Result<ExitCode> {
        let test = &self.test;
        findings.list.extend(run.races.iter().map(Finding::race));
        let (kind, page) = match (&run.ending, &run.result) {
            (Ending::Deadlock(all), _) => (FindingKind::Deadlock, report::deadlock(test, all)),
            (Ending::Stuck(all), _) => (FindingKind::Deadlock, report::stuck(test, all)),
            (Ending::Livelock(all), _) => {
                (FindingKind::Livelock, report::livelock(test, all, self.settings.max_steps))
            }
            (Ending::Finished, Err(payload)) => {
                findings.list.push(Finding::panic(test, panic_text(&**payload)));
                return run.result;
            }
            (Ending::Finished, Ok(_)) => return run.result,
        };
        findings.list.push(Finding::new(kind, page));
        run.result
    }
}

/// Gives the threads that a test did not join a moment to finish, and so to race.
pub fn await_stragglers(group: &Group, site: Site) {
    let began = Instant::now();
    while group.threads_running() > 0 && began.elapsed() < STRAGGLERS {
        schedule::sleep(Duration::from_micros(200), site);
    }
}

struct Threads<'a, 'b> {
    session: &'a Session,
    body: Body<'b>,
    voice: Arc<Voice>,
    tracer: Tracer,
    losses: Losses,
    was_concurrent: bool,
}

impl Threads<'_, '_> {
    fn open(&self, purpose: Option<Purpose>) -> (Arc<Collector>, Arc<Group>, Unstarted) {
        let is_quiet = purpose.is_some_and(|it| it.rules(self.session.settings.max_steps).is_quiet);
        let listener: Arc<dyn Listener> =
            if is_quiet { Arc::new(Silence) } else { self.voice.clone() };
        let collector = Collector::traced(listener, &self.tracer, purpose);
        let options = GroupOptions {
            name: self.session.test.clone(),
            sink: collector.clone(),
            observer: collector.observer(),
            pick_store: purpose.map(|_| schedule::pick_store as fn(usize) -> usize),
        };
        let (group, first) = Group::open(options, self.session.site);
        (collector, group, first)
    }

    fn run_in_parallel(&mut self) -> Run {
        if !detect::is_member() {
            // The stack may have been that of another test's thread.
            detect::forget(os::stack());
        }
        let (collector, group, first) = self.open(None);
        let result = detect::guest(first, || panic::catch_unwind(AssertUnwindSafe(&mut self.body)));
        await_stragglers(&group, self.session.site);
        if let running @ 1.. = group.threads_running() {
            let (test, threads) = (&self.session.test, counted(running.into(), "thread"));
            let title = format!("`{test}` ended with {threads} still running");
            let note = "a later race there fails the run, but only while the process lasts";
            os::say(&Page::from(Section::new(Level::Warning, title).note(note)).for_stderr());
        }
        group.close();
        self.was_concurrent = group.threads_with_accesses() > 1;
        Run { races: collector.close(), result, ending: Ending::Finished, story: Vec::new() }
    }
}

impl Runner for Threads<'_, '_> {
    type Detail = Run;

    fn tracer(&self) -> Option<&Tracer> {
        Some(&self.tracer)
    }

    fn run(&mut self, plan: &Plan, purpose: Purpose) -> Attempt<Run> {
        let Session { test, settings, borrows, waits_for_all, expects_failure, .. } = self.session;
        let (may_leave_running, waits_for_all) = (!borrows, *waits_for_all);
        let rules = Rules { may_leave_running, waits_for_all, ..purpose.rules(settings.max_steps) };
        if rules.is_quiet {
            process::silence_reruns();
        }
        let (collector, group, first) = self.open(Some(purpose));
        let execution = Execution::new(plan, rules);
        let seat = Seat::new(&execution, first.info().expect("it is in the group").clone());
        let (launch, result) = (Launch::new(Some(first), Some(seat)), Arc::new(Mutex::new(None)));
        let (body, slot) = (&mut *self.body, result.clone());
        let main = move || {
            launch.begin();
            let result = panic::catch_unwind(AssertUnwindSafe(body));
            *os::lock(&slot) = Some(result);
            detect::returned();
        };
        // A new thread for each schedule, so that thread-locals start afresh.
        let builder = thread::Builder::new().name(test.to_string()).stack_size(STACK_SIZE);
        // SAFETY: if the body borrows, then when `conduct` returns the thread has either left the
        // body or will never run again, as `may_leave_running` is false.
        if let Err(error) = unsafe { builder.spawn_unchecked(main) } {
            panic!("Causal cannot start a thread for a schedule of `{test}`: {error}");
        }
        let outcome = execution.conduct(&mut self.losses);
        group.close();
        self.was_concurrent |= group.threads() > 1;
        let (races, result) = (collector.close(), os::lock(&result).take());
        let result = execution.take_panic().map(Err).or(result).unwrap_or(Ok(ExitCode::SUCCESS));
        let last_fault = match (&outcome.ending, &result) {
            (Ending::Finished, Ok(code)) => (*code != ExitCode::SUCCESS).then(|| Signature::of(())),
            (Ending::Finished, Err(payload)) => Some(Signature::of_message(panic_text(&**payload))),
            (ending, _) => Some(Signature::of(std::mem::discriminant(ending))),
        };
        Attempt {
            steps: outcome.steps,
            fingerprint: outcome.fingerprint,
            deviations: outcome.deviations,
            is_exact: outcome.is_exact,
            left_behind: outcome.left_behind,
            faults: races.iter().map(|race| race.signature).chain(last_fault).collect(),
            is_worth_shrinking: !expects_failure && !matches!(outcome.ending, Ending::Stuck(_)),
            detail: Run { races, result, ending: outcome.ending, story: outcome.story },
        }
    }
}
