//! One schedule, in a process that ends with it.

use std::ffi::c_int;
use std::io::BufReader;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::{mem, thread};

use causal::embed::schedule::{Ending, Execution, Losses, Outcome, Rules, Seat};
use causal::embed::{
    self, Collector, Group, GroupOptions, Launch, Level, Listener, Notice, Page, Place, RaceReport,
    Section, Signature, Site, Spot, words,
};

use super::waits;
use super::wire::{self, Deviations, Ended, Message, Request};
use crate::protocol::FindingKind;
use crate::runtime::callbacks::std_locks;
use crate::runtime::expectation::Expectation;
use crate::runtime::system::{chance, process, threads, time};
use crate::runtime::{findings, program};

struct Child {
    name: Arc<str>,
    is_test: bool,
    max_steps: u64,
    socket: Mutex<&'static UnixStream>,
    first_panic: OnceLock<Spot>,
}

static CHILD: OnceLock<Child> = OnceLock::new();

pub fn is_child() -> bool {
    CHILD.get().is_some()
}

/// Reads the plan, and makes the caller the first thread of its schedule.
pub fn begin(socket: &'static UnixStream, name: &str, is_test: bool) {
    let request: Request = wire::read(&mut BufReader::new(socket))
        .unwrap_or_else(|error| embed::fatal(&format!("no plan came: {error}")));
    let Request { purpose, max_steps, .. } = request;
    let (socket, first_panic) = (Mutex::new(socket), OnceLock::new());
    let child =
        CHILD.get_or_init(|| Child { name: name.into(), is_test, max_steps, socket, first_panic });
    // Every thread is the schedule's, so none from outside can end a deadlock.
    let rules = Rules { is_patient: false, sees_all_ordering: true, ..purpose.rules(max_steps) };
    embed::send_notices_to(|notice| {
        CHILD.wait().send(&match notice {
            Notice::Log(line) => Message::Log(line),
            Notice::Failure(cause) => Message::TraceFailed(cause),
        });
    });
    let collector = Collector::traced(Arc::new(child), &program::tracer(name), Some(purpose));
    let options = GroupOptions {
        name: child.name.clone(),
        sink: collector.clone(),
        observer: collector.observer(),
        pick_store: Some(std_locks::pick_store),
    };
    let (group, first) = Group::open(options, Site::UNKNOWN);
    let execution = Execution::new(&request.plan(), rules);
    let seat = Seat::new(&execution, first.info().expect("it is in the group").clone());

    // A thread takes memory from libc as it starts, which must be over before the program takes any.
    let (started, has_started) = mpsc::channel();
    thread::spawn(move || {
        _ = started.send(());
        let outcome = execution.conduct(&mut Losses::default());
        collector.close();
        child.conclude(outcome);
        mem::forget(group);
        // SAFETY: it ends the process, and with it the threads that are left.
        unsafe {
            libc::fflush(std::ptr::null_mut());
            libc::_exit(0)
        }
    });
    _ = has_started.recv();
    threads::begin(Launch::new(Some(first), Some(seat)));
    time::fix_origin();
    chance::seed(name);
}

/// The test's function has failed.
pub fn fail(message: String) {
    let child = CHILD.wait();
    child.fail(format!("`{}` failed: {}", child.name, message.lines().next().unwrap_or_default()));
    child.send(&Message::Failed(message));
}

/// Ends the schedule's first thread, if the caller is that. Another just ends the process.
pub fn end_with_status(status: c_int) -> bool {
    let is_first = embed::snapshot(Site::UNKNOWN).is_some_and(|it| it.thread.number == 0);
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
        child.first_panic.get_or_init(|| embed::spot(site));
    }
}

impl Child {
    fn send(&self, message: &Message) {
        _ = wire::write(*embed::lock_mutex(&self.socket), message);
    }

    fn test(&self) -> Option<&str> {
        self.is_test.then_some(&self.name)
    }

    fn fault(&self, kind: FindingKind, page: &Page, Signature(signature): Signature) {
        self.send(&Message::Fault(findings::new(kind, self.test(), page), signature));
    }

    fn fail(&self, title: String) {
        let (signature, mut section) =
            (Signature::of_message(&title), Section::new(Level::Error, title));
        if let Some(&spot) = self.first_panic.get() {
            section = section.at(Place::of(spot), "the first panic").note(words::stack(spot));
        }
        self.fault(FindingKind::Failure, &section.into(), signature);
    }

    fn conclude(&self, mut outcome: Outcome) {
        let (name, signature) = (&self.name, Signature::of(mem::discriminant(&outcome.ending)));
        waits::explain(&mut outcome);
        match &outcome.ending {
            Ending::Finished => {}
            Ending::Deadlock(all) => {
                self.fault(FindingKind::Deadlock, &embed::deadlock(name, all), signature)
            }
            Ending::Stuck(all) => {
                self.fault(FindingKind::Deadlock, &embed::stuck(name, all), signature)
            }
            Ending::Livelock(all) => {
                self.fault(
                    FindingKind::Livelock,
                    &embed::livelock(name, all, self.max_steps),
                    signature,
                );
            }
        }
        let story = (!outcome.story.is_empty()).then(|| Page::from(embed::story(&outcome.story)));
        self.send(&Message::Ended(Ended {
            steps: outcome.steps,
            fingerprint: outcome.fingerprint,
            deviations: Deviations::new(&outcome.deviations),
            is_exact: outcome.is_exact,
            is_stuck: matches!(outcome.ending, Ending::Stuck(_)),
            leaves_traces: process::leaves_traces(),
            story: story.unwrap_or_default().plain(),
        }));
    }
}

impl Listener for &'static Child {
    fn suppresses(&self, report: &RaceReport) -> bool {
        findings::suppression(report).map(|event| self.send(&Message::Aside(event))).is_some()
    }

    fn race(&self, report: &RaceReport, _: bool) {
        let finding = findings::race(report, self.test(), &report.page());
        self.send(&Message::Fault(finding, Signature::of_race(report).0));
    }

    fn foreign_access(&self, site: Site) {
        self.send(&Message::Aside(findings::foreign_access(site)));
    }
}
