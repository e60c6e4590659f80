//! Reports of schedules that could not end.

use super::page::{Level, Page, Section};
use super::place::Place;
use super::words::{self, counted};
use crate::detect::{EventKind, HeldLock};
use crate::schedule::{Stalled, Wanted};

const THREADS_SHOWN: usize = 32;

pub fn deadlock(test: &str, threads: &[Stalled]) -> Page {
    page(format!("deadlock in `{test}`: no thread can go on"), threads)
}

pub fn livelock(test: &str, threads: &[Stalled], max_steps: u64) -> Page {
    let limit = counted(max_steps, "step");
    let mut page =
        page(format!("livelock in `{test}`: no end within the limit of {limit}"), threads);
    let help = "if the test does need more steps, raise `max_steps` or CAUSAL_MAX_STEPS";
    page.0.push(Section::new(Level::Help, help));
    page
}

pub fn stuck(test: &str, threads: &[Stalled]) -> Page {
    let title = "every thread has been blocked for 20 s, some of them where Causal cannot see";
    page(format!("probable deadlock in `{test}`: {title}"), threads)
}

fn page(title: String, threads: &[Stalled]) -> Page {
    let mut sections = vec![Section::new(Level::Error, title)];
    sections.extend(threads.iter().take(THREADS_SHOWN).map(|thread| section(thread, threads)));
    if let Some(more @ 1..) = threads.len().checked_sub(THREADS_SHOWN) {
        sections.push(Section::new(Level::Note, format!("and {more} more")));
    }
    Page(sections)
}

fn section(stalled: &Stalled, all: &[Stalled]) -> Section {
    let Stalled { snapshot, wanted, .. } = stalled;
    let (state, label) = match wanted {
        Some(wanted) => (format!("waits for {}", awaited(stalled, *wanted, all)), "blocked here"),
        None => ("has not finished".to_owned(), "last seen here"),
    };
    let holds = match snapshot.locks.is_empty() {
        true => String::new(),
        false => format!("it holds {}", words::locks(&snapshot.locks)),
    };
    Section::new(Level::Note, format!("{} {state}", words::thread(&snapshot.thread)))
        .at(Place::of(snapshot.spot), label)
        .note(holds)
        .note(words::origin(&snapshot.thread))
        .note(words::stack(snapshot.spot))
}

fn awaited(stalled: &Stalled, wanted: Wanted, all: &[Stalled]) -> String {
    let threads = || all.iter().map(|other| &other.snapshot.thread);
    let object = match (wanted, stalled.event.kind) {
        (Wanted::Thread(number), _) => {
            let thread = threads().find(|thread| thread.number == number);
            return format!("{} to finish", thread.map_or("a thread".to_owned(), words::thread));
        }
        (Wanted::Input, _) => "input or output",
        (Wanted::Scope, _) => "the threads of its scope to finish",
        (_, EventKind::Lock | EventKind::ReadLock) => return lock(stalled, all),
        (_, EventKind::Wait) => "a notification",
        (_, EventKind::Barrier) => "more threads to reach a barrier",
        (_, EventKind::Once) => "an initialisation to complete",
        (_, EventKind::Send) => "the receiver to take a message",
        (_, EventKind::Receive) => "a message",
        (_, EventKind::Park) => "an unpark",
        (_, EventKind::Join) => "a thread to finish",
        (_, EventKind::Sleep) => "the end of its sleep",
        _ => "another thread",
    };
    object.to_owned()
}

fn lock(stalled: &Stalled, all: &[Stalled]) -> String {
    let is_wanted = |lock: &&HeldLock| lock.address == stalled.event.object;
    let holders = all.iter().filter_map(|other| {
        let held = other.snapshot.locks.iter().find(is_wanted)?;
        let is_self = other.snapshot.thread.id == stalled.snapshot.thread.id;
        let who = if is_self { "itself".to_owned() } else { words::thread(&other.snapshot.thread) };
        Some(format!("{who} (taken{})", words::at(held.taken)))
    });
    match holders.collect::<Vec<_>>().join(" and ") {
        holders if holders.is_empty() => "a lock that a finished thread never released".to_owned(),
        holders => format!("a lock held by {holders}"),
    }
}
