//! A process that runs schedules, and what it tells the search of each.

use std::ffi::c_int;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak, mpsc};
use std::time::Instant;
use std::{mem, thread};

use causal_engine::detect::{Group, Snapshot};
use causal_engine::event::{Site, StackTrace};
use causal_engine::explore::{Feedback, LONG_SCHEDULE, Plan, Purpose, Signature};
use causal_engine::harness::{Expectation, Launch, Listener, Run, Setup};
use causal_engine::primitives::{implementation, overrides};
use causal_engine::report::{self, Level, Place, RaceReport, Report, Section};
use causal_engine::schedule::{
    self, BlockingSites, Carrier, Course, Deviation, Execution, ExecutionOptions, Outcome, Rules,
};
use causal_engine::trace::{self, Tracer};
use causal_engine::{detect, sys};

use super::wire::{self, Crashed, Ended, News, Running};
use crate::protocol::{Event, Finding, FindingKind};
use crate::runtime::system::{process, threads, time};
use crate::runtime::{call_stacks, events, findings, program, role};

pub struct Child {
    name: Arc<str>,
    is_test: bool,
    socket: Mutex<&'static UnixStream>,
    state: Mutex<ChildState>,
}

#[derive(Default)]
pub struct ChildState {
    /// The faults of the schedule in progress.
    pub faults: Vec<Signature>,
    first_panic: Option<StackTrace>,
    /// Whether the search is not to hear of its faults.
    pub is_muted: bool,
    /// Whether it has heard what the test expects, since it sent its task.
    pub has_declared: bool,
    /// The threads of the schedule in progress.
    group: Weak<Group>,
    /// Whether the search has heard that the test is concurrent.
    has_said_concurrent: bool,
}

static CHILD: OnceLock<Child> = OnceLock::new();

pub fn init(socket: &'static UnixStream, name: &str, is_test: bool) -> &'static Child {
    overrides::relay_records(|line| current().send(&News::Record(line)));
    CHILD.get_or_init(|| Child {
        name: name.into(),
        is_test,
        socket: Mutex::new(socket),
        state: Mutex::default(),
    })
}

pub fn current() -> &'static Child {
    CHILD.wait()
}

/// Makes the caller the first thread of a schedule on real threads, with which the process ends.
pub fn begin(plan: &Plan, purpose: Purpose, rules: Rules) {
    let child = current();
    trace::send_notices_to(|notice| current().send(&News::Notice(notice)));
    let tracer = program::tracer(&child.name);
    let (run, launch, execution) = child.open(plan, purpose, rules, &tracer, None);

    // A thread takes memory from libc as it starts, which must be over before the program takes any.
    let (started, has_started) = mpsc::channel();
    let plan = plan.clone();
    thread::spawn(move || {
        sys::block_signals();
        _ = started.send(());
        let outcome = execution.supervise(&mut BlockingSites::default(), &mut child.look(&plan, 0));
        child.send(&News::Ended(child.conclude(&run, outcome, rules)));
        role::quit(0)
    });
    _ = has_started.recv();
    enter(launch);
}

/// Call on a schedule's first thread.
pub fn enter(launch: Launch) {
    implementation::forget_static_lock();
    threads::begin(launch);
    time::fix_origin();
}

/// In a child, ends the search, so that the test runs in its own process.
pub fn leave_to_its_model() {
    if let Some(child) = CHILD.get() {
        child.send(&News::HasModel);
        role::quit(0);
    }
}

/// The test's function has failed.
pub fn fail(message: String) {
    let line = message.lines().next().unwrap_or_default();
    current().fail(format!("`{}` failed: {line}", current().name), message);
}

/// Ends the schedule's first thread, if the caller is that. Another just ends the process.
pub fn end_with_status(status: c_int) -> bool {
    let is_first = detect::snapshot(Site::UNKNOWN).is_some_and(|it| it.thread.number == 0);
    if is_first {
        let child = current();
        if status != 0 {
            let message = format!("`{}` exited with status {status}", child.name);
            child.fail(message.clone(), message);
        }
        threads::end();
    }
    is_first
}

/// Returns whether this process runs a schedule.
pub fn declare(expectation: &Expectation) -> bool {
    let Some(child) = CHILD.get() else { return false };
    if !mem::replace(&mut child.state().has_declared, true) {
        child.send(&News::Expects(expectation.clone()));
    }
    true
}

/// Gives a warning from any process. A child leaves that to its search, as it may write no file.
pub fn warn(text: &str) {
    match CHILD.get() {
        Some(child) => child.send(&News::Event(Event::Warning(text.to_owned()))),
        None => events::warn(text),
    }
}

/// Tells the search where the calling thread was, which has crashed.
pub fn note_crash(page: &Report, deviations: Vec<Deviation>) {
    let crashed =
        News::Crashed(Crashed { rendered: page.plain(), marks: page.marks(), deviations });
    // The crash may have come while this very thread was sending.
    if let Some(Ok(socket)) = CHILD.get().map(|child| child.socket.try_lock()) {
        _ = wire::write(*socket, &crashed);
    }
}

pub fn panicking(site: Site) {
    schedule::note_panic();
    if let Some(child) = CHILD.get() {
        child.state().first_panic.get_or_insert_with(|| StackTrace::at(site));
    }
}

impl Child {
    pub fn state(&self) -> MutexGuard<'_, ChildState> {
        sys::lock(&self.state)
    }

    /// Sets up a schedule.
    pub fn open(
        &'static self,
        plan: &Plan,
        purpose: Purpose,
        rules: Rules,
        tracer: &Tracer,
        carrier: Option<Arc<Carrier>>,
    ) -> (Run, Launch, Arc<Execution>) {
        self.state().first_panic = None;
        // Every thread is the schedule's, so none from outside can end a deadlock.
        let options = ExecutionOptions {
            waits_for_external: false,
            sees_all_ordering: true,
            is_isolated: true,
            ..purpose.options(rules)
        };
        let setup = Setup {
            test: self.name.clone(),
            site: Site::UNKNOWN,
            listener: Arc::new(self),
            tracer,
        };
        let (run, launch, execution) = setup.scheduled(plan, purpose, options, carrier);
        self.state().group = Arc::downgrade(&run.group);
        (run, launch, execution)
    }

    fn say_if_concurrent(&self) {
        let group = Some(self.state())
            .filter(|it| !it.has_said_concurrent)
            .and_then(|it| it.group.upgrade());
        if group.is_some_and(|group| group.is_concurrent()) {
            self.state().has_said_concurrent = true;
            self.send(&News::Concurrent);
        }
    }

    /// Tells the search of a long schedule, which follows `passed` others in its job. It is for the search to end that.
    pub fn look(&self, plan: &Plan, passed: u64) -> impl FnMut(&Execution) -> bool {
        let began = Instant::now();
        let (mut last_sent, mut steps) = (began, 0);
        move |execution| {
            // A carrier looks once in `LONG_SCHEDULE`, and must not be just too early.
            if last_sent.elapsed() >= LONG_SCHEDULE / 2 {
                last_sent = Instant::now();
                self.say_if_concurrent();
                let (mut threads, past) =
                    (execution.threads(), execution.threads_past_their_steps(steps));
                for Snapshot { thread, stack_trace, .. } in
                    threads.iter_mut().map(|it| &mut it.snapshot)
                {
                    let present = past.contains(&thread.id).then(|| call_stacks::of(thread.id));
                    *stack_trace = present.flatten().unwrap_or(*stack_trace);
                }
                let (plan, threads) = (plan.clone(), report::whereabouts(&threads).plain());
                let time = began.elapsed();
                steps = execution.steps();
                self.send(&News::Running(Running { plan, passed, time, steps, threads }));
            }
            false
        }
    }

    pub fn send(&self, message: &News) {
        _ = wire::write(*sys::lock(&self.socket), message);
    }

    fn test(&self) -> Option<&str> {
        self.is_test.then_some(&self.name)
    }

    fn fault(&self, finding: impl FnOnce() -> Finding, signature: Signature) {
        self.state().faults.push(signature);
        if !self.state().is_muted {
            self.send(&News::Fault(finding(), signature));
        }
    }

    fn fail(&self, title: String, message: String) {
        if schedule::excuse_failure() {
            return;
        }
        let (signature, mut section) =
            (Signature::of_message(&title), Section::new(Level::Error, title));
        let first_panic =
            Some(self.state()).filter(|it| !it.is_muted).and_then(|it| it.first_panic);
        if let Some(stack_trace) = first_panic {
            section = section
                .at(Place::for_reader(stack_trace), "the first panic")
                .note(report::stack(stack_trace));
        }
        self.fault(|| findings::new(FindingKind::Panic, self.test(), &section.into()), signature);
        self.send(&News::Failed(message));
    }

    fn send_help(&self, report: &RaceReport) {
        if !self.state().is_muted {
            self.send(&News::Help(Signature::of_race(report), report.help.clone()));
        }
    }

    pub fn conclude(&self, run: &Run, outcome: Outcome, rules: Rules) -> Ended {
        self.say_if_concurrent();
        run.end().iter().for_each(|race| self.send_help(&race.report));
        let Outcome { ending, course, feedback, switches, .. } = outcome;
        if let Some(page) = report::stall(&self.name, &ending, rules.max_steps) {
            let finding = || findings::new(FindingKind::of_stall(&ending), self.test(), &page);
            self.fault(finding, Signature::of_stall(&ending));
        }
        let switches =
            (!switches.is_empty()).then(|| Report::from(report::switches(&switches)).plain());
        Ended {
            // The threads that are left end with the process, or are rolled back.
            course: Course { left_behind: 0, ..course },
            feedback: Feedback::new(feedback),
            has_side_effects: process::has_side_effects(),
            switches: switches.unwrap_or_default(),
        }
    }
}

impl Listener for &'static Child {
    fn suppresses(&self, report: &RaceReport) -> bool {
        findings::suppression(report).map(|event| self.send(&News::Event(event))).is_some()
    }

    fn race(&self, report: &RaceReport, _: bool) {
        let bare = report.without_help();
        self.fault(|| findings::race(&bare, self.test(), &bare.page()), Signature::of_race(report));
        self.send_help(report);
    }

    fn foreign_access(&self, site: Site) {
        self.send(&News::Event(findings::foreign_access(site)));
    }
}
