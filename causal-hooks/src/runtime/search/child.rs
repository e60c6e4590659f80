//! One schedule, in a process that ends with it.

use std::ffi::c_int;
use std::io::BufReader;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::{mem, thread};

use causal_engine::event::{Site, StackTrace};
use causal_engine::explore::{Plan, Signature};
use causal_engine::harness::{Expectation, Listener, Setup};
use causal_engine::report::{self, Level, Place, RaceReport, Report, Section, words};
use causal_engine::schedule::{BlockingSites, Ending, ExecutionOptions, Outcome, Rules};
use causal_engine::trace::{self, Notice};
use causal_engine::{detect, sys};

use super::wire::{self, Ended, Message, Request};
use crate::protocol::FindingKind;
use crate::runtime::source::waits;
use crate::runtime::system::{getrandom, process, threads, time};
use crate::runtime::{findings, program};

struct Child {
    name: Arc<str>,
    is_test: bool,
    rules: Rules,
    socket: Mutex<&'static UnixStream>,
    first_panic: OnceLock<StackTrace>,
}

static CHILD: OnceLock<Child> = OnceLock::new();

/// Reads the plan, and makes the caller the first thread of its schedule.
pub fn begin(socket: &'static UnixStream, name: &str, is_test: bool) {
    let request: Request = wire::read(&mut BufReader::new(socket))
        .unwrap_or_else(|error| sys::fatal(&format!("no plan came: {error}")));
    let Request { purpose, rules, .. } = request;
    let (socket, first_panic) = (Mutex::new(socket), OnceLock::new());
    let child =
        CHILD.get_or_init(|| Child { name: name.into(), is_test, rules, socket, first_panic });
    // Every thread is the schedule's, so none from outside can end a deadlock.
    let options = ExecutionOptions {
        waits_for_external: false,
        sees_all_ordering: true,
        ..purpose.options(rules)
    };
    trace::send_notices_to(|notice| {
        CHILD.wait().send(&match notice {
            Notice::Log(line) => Message::Log(line),
            Notice::Failure(cause) => Message::TraceFailed(cause),
        });
    });
    let tracer = program::tracer(name);
    let setup = Setup {
        test: child.name.clone(),
        site: Site::UNKNOWN,
        listener: Arc::new(child),
        tracer: &tracer,
    };
    let plan = Plan::from_numbers(&request.plan).expect("the search wrote it");
    let (run, launch, execution) = setup.scheduled(&plan, purpose, options);

    // A thread takes memory from libc as it starts, which must be over before the program takes any.
    let (started, has_started) = mpsc::channel();
    thread::spawn(move || {
        sys::block_signals();
        _ = started.send(());
        let outcome = execution.supervise(&mut BlockingSites::default());
        run.end();
        child.conclude(outcome);

        // SAFETY: it ends the process, and with it the threads that are left.
        unsafe {
            libc::fflush(std::ptr::null_mut());
            libc::_exit(0)
        }
    });
    _ = has_started.recv();
    threads::begin(launch);
    time::fix_origin();
    getrandom::seed(name);
}

/// The test's function has failed.
pub fn fail(message: String) {
    let child = CHILD.wait();
    child.fail(format!("`{}` failed: {}", child.name, message.lines().next().unwrap_or_default()));
    child.send(&Message::Failed(message));
}

/// Ends the schedule's first thread, if the caller is that. Another just ends the process.
pub fn end_with_status(status: c_int) -> bool {
    let is_first = detect::snapshot(Site::UNKNOWN).is_some_and(|it| it.thread.number == 0);
    if is_first {
        let child = CHILD.wait();
        if status != 0 {
            let message = format!("`{}` exited with status {status}", child.name);
            child.fail(message.clone());
            child.send(&Message::Failed(message));
        }
        threads::end();
    }
    is_first
}

/// Returns whether this process runs a schedule.
pub fn declare(expectation: &Expectation) -> bool {
    CHILD.get().inspect(|child| child.send(&Message::Expects(expectation.clone()))).is_some()
}

pub fn panicking(site: Site) {
    if let Some(child) = CHILD.get() {
        child.first_panic.get_or_init(|| StackTrace::at(site));
    }
}

impl Child {
    fn send(&self, message: &Message) {
        _ = wire::write(*sys::lock(&self.socket), message);
    }

    fn test(&self) -> Option<&str> {
        self.is_test.then_some(&self.name)
    }

    fn fault(&self, kind: FindingKind, page: &Report, Signature(signature): Signature) {
        self.send(&Message::Fault(findings::new(kind, self.test(), page), signature));
    }

    fn fail(&self, title: String) {
        let (signature, mut section) =
            (Signature::of_message(&title), Section::new(Level::Error, title));
        if let Some(&stack_trace) = self.first_panic.get() {
            section = section
                .at(Place::for_reader(stack_trace), "the first panic")
                .note(words::stack(stack_trace));
        }
        self.fault(FindingKind::Failure, &section.into(), signature);
    }

    fn conclude(&self, mut outcome: Outcome) {
        let (name, signature) = (&self.name, Signature::of(mem::discriminant(&outcome.ending)));
        if let Ending::Deadlock(all) | Ending::Livelock(all) | Ending::Stuck(all) =
            &mut outcome.ending
        {
            waits::explain(all);
        }
        if let Some(page) = report::stall(name, &outcome.ending, self.rules.max_steps) {
            let is_livelock = matches!(outcome.ending, Ending::Livelock(_));
            self.fault(
                if is_livelock { FindingKind::Livelock } else { FindingKind::Deadlock },
                &page,
                signature,
            );
        }
        let switches = (!outcome.switches.is_empty())
            .then(|| Report::from(report::switches(&outcome.switches)));
        let is_slow_to_repeat = outcome.is_slow_to_repeat(self.rules);
        self.send(&Message::Ended(Ended {
            steps: outcome.steps,
            fingerprint: outcome.fingerprint,
            plan: Plan::Follow(outcome.deviations).to_numbers(),
            is_exact: outcome.is_exact,
            is_slow_to_repeat,
            has_timed_out: outcome.has_timed_out,
            has_side_effects: process::has_side_effects(),
            switches: switches.unwrap_or_default().plain(),
        }));
    }
}

impl Listener for &'static Child {
    fn suppresses(&self, report: &RaceReport) -> bool {
        findings::suppression(report).map(|event| self.send(&Message::Event(event))).is_some()
    }

    fn race(&self, report: &RaceReport, _: bool) {
        let finding = findings::race(report, self.test(), &report.page());
        self.send(&Message::Fault(finding, Signature::of_race(report).0));
    }

    fn foreign_access(&self, site: Site) {
        self.send(&Message::Event(findings::foreign_access(site)));
    }
}
