//! Says what to change, from the detector's evidence.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::page::{Level, Section};
use super::place::Place;
use super::race::{RaceReport, kind};
use super::words::{self, at};
use crate::detect::{Cause, EventKind, Operation, Race, Spot};

pub fn section(report: &RaceReport) -> Option<Section> {
    let Race { earlier, later, cause, .. } = &report.race;
    let name = |access, place: &Option<Place>| match place {
        Some(place) => format!("the {} at {place}", kind(access)),
        None => format!("the {}", kind(access)),
    };
    let (second, first) = (name(later, &report.places[0]), name(earlier, &report.places[1]));
    let help = |title: String, spot: Spot, label: &str| {
        Section::new(Level::Help, title).at(Place::of(spot), label)
    };
    Some(match cause.as_ref()? {
        Cause::WeakAtomics { write, read, needs_release, needs_acquire } => {
            weak_atomics((write, *needs_release), (read, *needs_acquire))?
        }
        Cause::TooLate { publication } => {
            let what = publishing(publication);
            let title = format!("move {first} before {what}{}", at(publication.spot));
            help(title, publication.spot, "this publishes only what came before it")
        }
        Cause::WriteUnderReadLock { lock } => {
            let title = format!("take a write lock in place of {}", words::lock(lock));
            help(title, lock.taken, "readers are not ordered with each other")
        }
        Cause::LockOnOneSide { lock, on_earlier_side } => {
            let bare = if *on_earlier_side { second } else { first };
            let title = format!("hold {} during {bare} too", words::lock(lock));
            help(title, lock.taken, "only one side holds this lock")
        }
        Cause::DifferentLocks { earlier, later } => {
            let (one, other) = (words::lock(earlier), words::lock(later));
            let title = format!("hold the same lock on both sides: {one} is not {other}");
            help(title, later.taken, "a different lock orders nothing")
        }
        Cause::NotJoined { has_finished } => {
            let thread = earlier.thread.as_ref()?;
            let label = match has_finished {
                true => "it had finished, but only a join orders that",
                false => "it was still running",
            };
            help(
                format!("join {} before {second}", words::thread(thread)),
                thread.origin.spawned,
                label,
            )
        }
    })
}

fn weak_atomics(write: (&Operation, bool), read: (&Operation, bool)) -> Option<Section> {
    let sides = [(write, Release), (read, Acquire)];
    let weak = sides.iter().filter(|((_, is_weak), _)| *is_weak);
    let repairs: Vec<String> = weak
        .clone()
        .map(|((operation, _), needed)| {
            let ordering = strengthened(operation, *needed);
            format!("the {}{} `{ordering:?}`", atomic(operation), at(operation.spot))
        })
        .collect();
    let ((first_weak, _), _) = weak.clone().next()?;
    let describe = |operation: &Operation| {
        let ordering = operation.ordering.unwrap_or(Relaxed);
        format!("the `{ordering:?}` {}{}", atomic(operation), at(operation.spot))
    };
    let evidence = format!("{} read what {} wrote", describe(read.0), describe(write.0));
    let section = Section::new(Level::Help, format!("make {}", repairs.join(" and ")));
    Some(section.at(Place::of(first_weak.spot), "too weak to order the threads").note(evidence))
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
        EventKind::Unlock | EventKind::ReadUnlock if operation.spot.site.location().is_some() => {
            "the unlock of the lock taken"
        }
        EventKind::Unlock | EventKind::ReadUnlock => "the unlock",
        EventKind::Send => "the send",
        EventKind::Spawn => "the spawn",
        EventKind::Unpark => "the unpark",
        _ => "the release",
    }
}
