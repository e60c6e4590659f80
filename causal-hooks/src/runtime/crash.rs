//! Says where a thread was when it crashed or aborted.

use std::fs;
use std::os::unix::process::parent_id;

use causal_engine::event::{Site, StackTrace};
use causal_engine::report::{Level, Report, Section, words};
use causal_engine::sys::{self, Crash};
use causal_engine::{detect, harness, schedule};

use super::search::note_crash;
use super::system::process;
use super::{calls, events, findings, parallel, program, role};
use crate::protocol::{Event, FindingKind, Program};

/// Call once std has set its own handler for stack overflows, which it does only where there is none.
pub fn watch() {
    // A carried child may set no handler. It ends at a crash, and a fork then repeats the schedule.
    if role::GIVE_UP.get().is_none() {
        sys::on_crash(report, |handler| calls::keeping_place(|| detect::unobserved(handler)));
    }
}

fn report(crash: Crash) {
    if process::is_fork() {
        return;
    }
    // A faulting access has just had its callback, while an abort is a call, and so is a function of libc's.
    let (access, call) = (StackTrace::at(calls::site()), calls::at_call_site(StackTrace::at));
    let (stack_trace, label) = match crash.is_of_memory && { access.site } != { call.site } {
        true => (access, "its last recorded access"),
        false => (call, "it was here"),
    };
    let thread = detect::snapshot(Site::UNKNOWN).map(|snapshot| snapshot.thread);
    let deviations = schedule::course_so_far().map(|course| course.0).unwrap_or_default();
    harness::say_schedule(crash);
    if !crash.may_read_stack {
        return;
    }
    let who = thread.as_ref().map_or_else(|| "a thread".to_owned(), words::thread);
    let page =
        |level, title| Report::from(Section::new(level, title).at_crash(stack_trace, label.into()));
    if role::is_child() {
        return note_crash(&page(Level::Note, format!("{who} got {crash}")), deviations);
    }
    // The engine does not tell which thread it is if the crash is inside it, as a stack overflow often is.
    let test = thread.map(|thread| thread.origin.test.clone()).or_else(parallel::only_test);
    let test = test.map_or_else(program::name, |test| test.to_string());
    let page = page(Level::Error, format!("crash in `{test}`: {who} got {crash}"));
    sys::say(&format!("\n{}\n", page.for_stderr()));
    if program::settings().program == Program::Tests && !is_started_by_itself() {
        events::send(&Event::Finding(findings::new(FindingKind::Crash, Some(&test), &page)));
    }
}

/// A test of an abort runs its own executable again, and passes if that process is killed.
fn is_started_by_itself() -> bool {
    let executable = |process: u32| fs::read_link(format!("/proc/{process}/exe")).ok();
    executable(parent_id()) == executable(std::process::id())
}
