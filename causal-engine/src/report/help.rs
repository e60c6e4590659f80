//! Says what to change, from the detector's evidence.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::page::{Level, Section};
use super::place::{self, Place};
use super::words::{self, access_at, at, at_place};
use crate::diagnose::{Cause, Race, RaceAccess, Side};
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
    access: &'a RaceAccess,
    place: Option<&'a Place>,
    name: String,
}

impl Party<'_> {
    fn new<'a>(access: &'a RaceAccess, place: &'a Option<Place>) -> Party<'a> {
        Party { access, place: place.as_ref(), name: format!("the {}", access_at(access, place)) }
    }

    fn writes_under_read_lock(&self, lock: &HeldLock) -> bool {
        self.access.writes() && lock.mode == LockMode::Shared
    }
}

fn repair(race: &Race, places: &[Option<Place>; 2], cause: &Cause) -> Option<Section> {
    let earlier = Party::new(&race.earlier, &places[1]);
    let later = Party::new(&race.later, &places[0]);
    let this = |side: &Side| if *side == Side::Earlier { &earlier } else { &later };
    let other = |side: &Side| if *side == Side::Earlier { &later } else { &earlier };
    Some(match cause {
        Cause::WeakAtomics { write, read, needs_release, needs_acquire } => {
            weak_atomics(write, read, *needs_release, *needs_acquire)?
        }
        Cause::TooLate { publication } => too_late(&earlier, publication),
        Cause::WriteUnderReadLock { lock } => {
            let title = format!("take a write lock in place of {}", words::lock(lock));
            help(title, lock.taken, "readers are not ordered with each other")
        }
        Cause::LockOnOneSide { lock, holder } => {
            lock_on_one_side(lock, this(holder), other(holder))
        }
        Cause::DifferentLocks { earlier: first, later: second } => {
            let is_shared = [first, second].iter().any(|lock| lock.mode == LockMode::Shared);
            let mode = if is_shared { ", as a write lock for each write" } else { "" };
            let (one, other) = (words::lock(first), words::lock(second));
            let title = format!("hold the same lock on both sides{mode}: {one} is not {other}");
            help(title, second.taken, "a different lock orders nothing")
        }
        Cause::NotJoined { child, has_finished } => {
            not_joined(this(child), other(child), *has_finished)?
        }
    })
}

fn help(title: String, stack_trace: StackTrace, label: &str) -> Section {
    Section::new(Level::Help, title).at(Place::of(stack_trace), label)
}

fn too_late(access: &Party<'_>, publication: &Operation) -> Section {
    // Where the release is inside a library, it is the call that the access must come before.
    let mut callers = place::frames(publication.stack_trace).map(|frame| frame.place);
    let call = callers.find(|caller| access.place.is_some_and(|place| place.file == caller.file));
    let place = call.or_else(|| Place::of(publication.stack_trace));
    let title =
        format!("move {} before {}{}", access.name, publishing(publication), at_place(&place));
    Section::new(Level::Help, title).at(place, "this publishes only what came before it")
}

fn lock_on_one_side(lock: &HeldLock, holder: &Party<'_>, bare: &Party<'_>) -> Section {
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

/// Which of the two accesses came first is chance, so the advice goes by what they do.
fn not_joined(child: &Party<'_>, parent: &Party<'_>, has_finished: bool) -> Option<Section> {
    let thread = child.access.thread.as_ref()?;
    let (name, spawned) = (words::thread(thread), thread.origin.spawned);
    let is_input = !child.access.writes() && parent.access.kind.is_some();
    let access = &parent.name;
    let title = match is_input {
        true => format!("move {access} before the spawn{}, or join {name} before it", at(spawned)),
        false => format!("join {name} before {access}"),
    };
    let label = match has_finished {
        true => "it had finished, but only a join orders that",
        false => "it was still running",
    };
    Some(help(title, spawned, label))
}

fn weak_atomics(
    write: &Operation,
    read: &Operation,
    needs_release: bool,
    needs_acquire: bool,
) -> Option<Section> {
    let sides =
        [needs_release.then_some((write, Release)), needs_acquire.then_some((read, Acquire))];
    let mut weak = sides.into_iter().flatten().peekable();
    let first = weak.peek()?.0.stack_trace;
    let repairs =
        weak.map(|(it, needed)| format!("the {} `{:?}`", atomic(it), strengthened(it, needed)));
    let title = format!("make {}", Vec::from_iter(repairs).join(" and "));
    let describe =
        |it: &Operation| format!("the `{:?}` {}", it.ordering.unwrap_or(Relaxed), atomic(it));
    let evidence = format!("{} read what {} wrote", describe(read), describe(write));
    let section = help(title, first, "too weak to order the threads").note(evidence);
    Some(match needs_acquire && is_failed_exchange(read) {
        true => section.note("a compare-exchange that fails is a load, with its failure ordering"),
        false => section,
    })
}

/// The engine records a failed compare-exchange as a load, so this goes by the source.
fn is_failed_exchange(read: &Operation) -> bool {
    let line =
        Place::of(read.stack_trace).and_then(|place| place.source_line()).unwrap_or_default();
    read.kind == EventKind::Load && line.contains("compare_exchange")
}

/// Returns the ordering to advise. A read-modify-write keeps the acquire or release that it already has.
fn strengthened(operation: &Operation, needed: Ordering) -> Ordering {
    match (operation.ordering, needed) {
        (Some(Acquire), Release) | (Some(Release), Acquire) => AcqRel,
        _ => needed,
    }
}

/// Returns a phrase such as "load at a.rs:3:5".
fn atomic(operation: &Operation) -> String {
    let kind = match operation.kind {
        EventKind::Load => "load",
        EventKind::Store => "store",
        _ => "read-modify-write",
    };
    format!("{kind}{}", at(operation.stack_trace))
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
