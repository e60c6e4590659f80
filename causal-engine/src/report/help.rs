//! Says what to change, from the detector's evidence.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::page::{Level, Section};
use super::place::{self, Place};
use super::words::{self, access_kind, at};
use crate::diagnose::{Access, Cause, Race, Side};
use crate::event::{EventKind, HeldLock, LockMode, Operation, StackTrace};

/// The likeliest repair, with any other under it.
pub fn section(race: &Race, places: &[Option<Place>; 2]) -> Option<Section> {
    let mut repairs = repairs(race, places);
    let first = repairs.next()?;
    Some(repairs.fold(first, |section, other| section.help(format!("or {}", other.title()))))
}

pub fn repairs(race: &Race, places: &[Option<Place>; 2]) -> impl Iterator<Item = Section> {
    race.causes.iter().filter_map(|cause| repair(race, places, cause))
}

/// One access, with the words for it.
struct Party<'a> {
    access: &'a Access,
    place: Option<&'a Place>,
    name: String,
}

impl Party<'_> {
    fn new<'a>(access: &'a Access, place: &'a Option<Place>) -> Party<'a> {
        let at = place.as_ref().map_or_else(String::new, |place| format!(" at {place}"));
        Party { access, place: place.as_ref(), name: format!("the {}{at}", access_kind(access)) }
    }

    fn writes_under_read_lock(&self, lock: &HeldLock) -> bool {
        self.access.writes() && lock.mode == LockMode::Shared
    }
}

fn repair(race: &Race, places: &[Option<Place>; 2], cause: &Cause) -> Option<Section> {
    let earlier = Party::new(&race.earlier, &places[1]);
    let later = Party::new(&race.later, &places[0]);
    let this_and_other = |side: &Side| match side {
        Side::Earlier => (&earlier, &later),
        Side::Later => (&later, &earlier),
    };
    Some(match cause {
        Cause::WeakAtomics { write, read, needs_release, needs_acquire } => {
            weak_atomics((write, *needs_release), (read, *needs_acquire))?
        }
        Cause::TooLate { publication } => too_late(&earlier, publication),
        Cause::WriteUnderReadLock { lock } => {
            let title = format!("take a write lock in place of {}", words::lock(lock));
            help(title, lock.taken, "readers are not ordered with each other")
        }
        Cause::LockOnOneSide { lock, holder } => lock_on_one_side(lock, this_and_other(holder)),
        Cause::DifferentLocks { earlier: first, later: second } => {
            let is_shared = [first, second].iter().any(|lock| lock.mode == LockMode::Shared);
            let mode = if is_shared { ", as a write lock for each write" } else { "" };
            let (one, other) = (words::lock(first), words::lock(second));
            let title = format!("hold the same lock on both sides{mode}: {one} is not {other}");
            help(title, second.taken, "a different lock orders nothing")
        }
        Cause::NotJoined { child, has_finished } => {
            not_joined(this_and_other(child), *has_finished)?
        }
    })
}

fn help(title: String, stack_trace: StackTrace, label: &str) -> Section {
    Section::new(Level::Help, title).at(Place::of(stack_trace), label)
}

fn too_late(access: &Party<'_>, publication: &Operation) -> Section {
    // Where the release is inside a library, it is the call that the access must come before.
    let mut callers = place::stack(publication.stack_trace).into_iter().map(|frame| frame.place);
    let call = callers.find(|caller| access.place.is_some_and(|place| place.file == caller.file));
    let place = call.or_else(|| Place::of(publication.stack_trace));
    let at = place.as_ref().map_or_else(String::new, |place| format!(" at {place}"));
    let title = format!("move {} before {}{at}", access.name, publishing(publication));
    Section::new(Level::Help, title).at(place, "this publishes only what came before it")
}

fn lock_on_one_side(lock: &HeldLock, (holder, bare): (&Party<'_>, &Party<'_>)) -> Section {
    let (name, bare_name) = (words::lock(lock), &bare.name);
    let title = if holder.writes_under_read_lock(lock) {
        format!("take a write lock in place of {name}, and hold that lock during {bare_name} too")
    } else if bare.writes_under_read_lock(lock) {
        format!("hold a write lock during {bare_name}, to shut out {name}")
    } else {
        format!("hold {name} during {bare_name} too")
    };
    help(title, lock.taken, "only one side holds this lock")
}

/// Which of the two came first is chance, so the advice goes by what they do.
fn not_joined((child, parent): (&Party<'_>, &Party<'_>), has_finished: bool) -> Option<Section> {
    let thread = child.access.thread.as_ref()?;
    let (name, spawned) = (words::thread(thread), thread.origin.spawned);
    let is_input = !child.access.writes() && parent.access.kind.is_some();
    let title = match is_input {
        true => {
            format!(
                "move {} before the spawn{}, or join {name} before it",
                parent.name,
                at(spawned)
            )
        }
        false => format!("join {name} before {}", parent.name),
    };
    let label = match has_finished {
        true => "it had finished, but only a join orders that",
        false => "it was still running",
    };
    Some(help(title, spawned, label))
}

fn weak_atomics(write: (&Operation, bool), read: (&Operation, bool)) -> Option<Section> {
    let sides = [(write, Release), (read, Acquire)];
    let weak = sides.iter().filter(|((_, is_weak), _)| *is_weak);
    let repairs: Vec<String> = weak
        .clone()
        .map(|((operation, _), needed)| {
            let ordering = strengthened(operation, *needed);
            format!("the {}{} `{ordering:?}`", atomic(operation), at(operation.stack_trace))
        })
        .collect();
    let ((first_weak, _), _) = weak.clone().next()?;
    let describe = |operation: &Operation| {
        let ordering = operation.ordering.unwrap_or(Relaxed);
        format!("the `{ordering:?}` {}{}", atomic(operation), at(operation.stack_trace))
    };
    let evidence = format!("{} read what {} wrote", describe(read.0), describe(write.0));
    let title = format!("make {}", repairs.join(" and "));
    let section =
        help(title, first_weak.stack_trace, "too weak to order the threads").note(evidence);
    Some(match read.1 && is_failed_exchange(read.0) {
        true => section.note("a compare-exchange that fails is a load, with its failure ordering"),
        false => section,
    })
}

/// The engine keeps no more than that it was a load, so this goes by the source.
fn is_failed_exchange(read: &Operation) -> bool {
    let line =
        Place::of(read.stack_trace).and_then(|place| place.source_line()).unwrap_or_default();
    read.kind == EventKind::Load && line.contains("compare_exchange")
}

/// Keeps the half that a read-modify-write already has.
fn strengthened(operation: &Operation, needed: Ordering) -> Ordering {
    match (operation.ordering, needed) {
        (Some(Acquire), Release) | (Some(Release), Acquire) => AcqRel,
        _ => needed,
    }
}

fn atomic(operation: &Operation) -> &'static str {
    match operation.kind {
        EventKind::Load => "load",
        EventKind::Store => "store",
        _ => "read-modify-write",
    }
}

fn publishing(operation: &Operation) -> &'static str {
    match operation.kind {
        // A guard's drop has no line of its own unless the whole program is instrumented.
        EventKind::Unlock | EventKind::ReadUnlock
            if operation.stack_trace.site.location().is_some() =>
        {
            "the unlock of the lock taken"
        }
        EventKind::Unlock | EventKind::ReadUnlock => "the unlock",
        EventKind::Send => "the send",
        EventKind::Unpark => "the unpark",
        _ => "the release",
    }
}
