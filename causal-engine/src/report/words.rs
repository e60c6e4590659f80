//! Phrases that several reports share.

use std::any::Any;

use super::place::{self, Place};
use crate::diagnose::RaceAccess;
use crate::event::{EventKind, HeldLock, LockMode, PathId, StackTrace, ThreadInfo};
use crate::futures::Poller;

/// Returns a phrase such as "1 byte" or "8 bytes".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn panic_text(payload: &(dyn Any + Send)) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    payload.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("(not with text)")
}

pub fn thread(info: &ThreadInfo) -> String {
    match (info.number, &info.origin.name) {
        (0, _) => "the test's own thread".to_owned(),
        (number, Some(name)) => format!("thread {number} `{name}`"),
        (number, None) => format!("thread {number}"),
    }
}

/// Returns " at file:line:column", or nothing if the place is unknown.
pub fn at(stack_trace: StackTrace) -> String {
    at_place(&Place::of(stack_trace))
}

pub(super) fn at_place(place: &Option<Place>) -> String {
    place.as_ref().map_or_else(String::new, |place| format!(" at {place}"))
}

/// Returns a phrase such as "write at a.rs:3:5".
pub(super) fn access_at(access: &RaceAccess, place: &Option<Place>) -> String {
    format!("{}{}", access_kind(access), at_place(place))
}

/// Says where a thread was spawned. The text is empty for a test's own thread.
pub fn origin(info: &ThreadInfo) -> String {
    match Place::of(info.origin.spawned) {
        Some(place) if info.number != 0 => format!("{} was spawned at {place}", thread(info)),
        _ => String::new(),
    }
}

pub(super) fn poller(poller: Poller) -> String {
    match poller {
        Poller::TEST => "the test's own future".to_owned(),
        Poller::Thread(number) => format!("the future of thread {number}"),
        Poller::Task(task) => format!("task {}", task.number),
    }
}

/// The line that spawned the task which `allocation` made.
pub fn spawned_at(allocation: PathId) -> Option<Place> {
    let own = place::frames_of_future(StackTrace { path: allocation, ..StackTrace::default() });
    own.iter().find(|it| it.is_in_workspace).or(own.first()).map(|it| it.place.clone())
}

/// Says where a task was spawned. The text is empty for a thread.
pub(super) fn task_origin(of: Poller) -> String {
    let Poller::Task(task) = of else { return String::new() };
    spawned_at(task.spawned)
        .map_or_else(String::new, |it| format!("{} was spawned at {it}", poller(of)))
}

pub fn lock(lock: &HeldLock) -> String {
    let kind = if lock.mode == LockMode::Shared { "read lock" } else { "lock" };
    format!("the {kind} taken{}", at(lock.taken))
}

pub fn locks(held: &[HeldLock]) -> String {
    /// The most locks that are named, which keeps the note readable.
    const SHOWN: usize = 8;
    let latest = || held[held.len().saturating_sub(SHOWN)..].iter().map(lock).collect::<Vec<_>>();
    match held.len() {
        0 => "no lock".to_owned(),
        1..=SHOWN => latest().join(", and "),
        count => format!("{count} locks, among them {}", latest().join(", and ")),
    }
}

pub fn access_kind(access: &RaceAccess) -> &'static str {
    match access.kind {
        None => "free",
        Some(kind) => match (kind.is_atomic(), kind.writes()) {
            (true, true) => "atomic write",
            (true, false) => "atomic read",
            (false, true) => "write",
            (false, false) => "read",
        },
    }
}

pub fn atomic_kind(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Load => "load",
        EventKind::Store => "store",
        EventKind::Fence => "fence",
        _ => "read-modify-write",
    }
}
