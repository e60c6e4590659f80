//! Phrases that several reports share.

use std::any::Any;

use super::place::{self, Place};
use crate::diagnose::RaceAccess;
use crate::event::{HeldLock, LockMode, StackTrace, ThreadInfo};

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

/// Lists a stack if the whole program is instrumented. Frames of std below the user's last are left out.
pub fn stack(stack_trace: StackTrace) -> String {
    let mut frames = Vec::from_iter(place::frames(stack_trace));
    if let Some(last) = frames.iter().rposition(|frame| !frame.is_standard) {
        frames.truncate(last + 1);
    }
    let lines = frames.iter().enumerate().map(|(index, frame)| {
        let inlined = if frame.is_inlined { " (inlined)" } else { "" };
        format!("\n{index:>3}: {}{inlined} at {}", frame.function, frame.place)
    });
    let lines: String = lines.collect();
    if lines.is_empty() { lines } else { format!("its stack:{lines}") }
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
