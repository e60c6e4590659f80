//! Puts the cause of a race into words that say what to change.

use super::advice::{Advice, Change};
use super::blame::call_to_change;
use super::place::{self, Place};
use super::words::{self, access_at, at, at_place, atomic_kind};
use crate::diagnose::{Cause, Chain, Race, RaceAccess, Side, WeakLink};
use crate::event::{EventKind, HeldLock, LockMode, Operation, StackTrace, Strength};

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

pub fn advice(race: &Race, places: &[Option<Place>; 2], cause: &Cause) -> Option<Advice> {
    let earlier = Party::new(&race.earlier, &places[1]);
    let later = Party::new(&race.later, &places[0]);
    let this = |side: &Side| if *side == Side::Earlier { &earlier } else { &later };
    let other = |side: &Side| if *side == Side::Earlier { &later } else { &earlier };
    Some(match cause {
        Cause::WeakAtomics(chain) => weak_atomics(chain)?,
        Cause::TooLate { late, publication } => too_late(this(late), publication),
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

fn help(text: String, stack_trace: StackTrace, label: &str) -> Advice {
    Advice { text, place: Place::of(stack_trace), label: label.to_owned(), ..Advice::default() }
}

fn too_late(access: &Party<'_>, publication: &Operation) -> Advice {
    // Where the release is inside a library, it is the call that the access must come before.
    let mut callers = place::frames(publication.stack_trace).map(|frame| frame.place);
    let call = callers.find(|caller| access.place.is_some_and(|place| place.file == caller.file));
    let place = call.or_else(|| Place::of(publication.stack_trace));
    let title =
        format!("move {} before {}{}", access.name, publishing(publication), at_place(&place));
    Advice {
        place,
        rests_on_the_schedule: true,
        ..help(title, publication.stack_trace, "this publishes only what came before it")
    }
}

fn lock_on_one_side(lock: &HeldLock, holder: &Party<'_>, bare: &Party<'_>) -> Advice {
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
fn not_joined(child: &Party<'_>, parent: &Party<'_>, has_finished: bool) -> Option<Advice> {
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

fn weak_atomics(chain: &Chain) -> Option<Advice> {
    let mut advice = Advice {
        label: "too weak to order the threads".to_owned(),
        rests_on_the_schedule: true,
        ..Advice::default()
    };
    for &WeakLink { write, read, needs_release, needs_acquire } in &chain.weak_links {
        let ends =
            [(needs_release, write, Strength::Release), (needs_acquire, read, Strength::Acquire)];
        for (_, operation, needed) in ends.into_iter().filter(|it| it.0) {
            let (place, key) = call_to_change(operation)?;
            let strength = needed.join(operation.ordering?.into());
            advice.add(Change {
                key,
                strength,
                subject: format!("the {} at {place}", atomic_kind(operation.kind)),
            });
            advice.place.get_or_insert(place);
        }
        advice.notes.push(format!("{} read what {} wrote", atomic(read), atomic(write)));
        if needs_acquire && is_failed_exchange(read) {
            advice.notes.push(
                "a compare-exchange that fails is a load, with its failure ordering".to_owned(),
            );
        }
    }
    if !chain.relays.is_empty() {
        let relays = Vec::from_iter(chain.relays.iter().map(words::thread)).join(", then ");
        advice.notes.push(format!("the order between the two accesses must pass through {relays}"));
    }
    Some(advice)
}

/// The engine records a failed compare-exchange as a load, so this goes by the source.
fn is_failed_exchange(read: Operation) -> bool {
    let line =
        Place::of(read.stack_trace).and_then(|place| place.source_line()).unwrap_or_default();
    read.kind == EventKind::Load && line.contains("compare_exchange")
}

/// Returns a phrase such as "the `Relaxed` load at a.rs:3:5".
fn atomic(operation: Operation) -> String {
    let ordering = operation.ordering.map(Strength::from).unwrap_or_default();
    let place =
        call_to_change(operation).map(|it| it.0).or_else(|| Place::of(operation.stack_trace));
    format!("the `{ordering}` {}{}", atomic_kind(operation.kind), at_place(&place))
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
