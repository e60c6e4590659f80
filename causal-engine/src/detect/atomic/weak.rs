//! The part of an atomic operation that keeps its older stores, under a schedule.

use std::cell::Cell;
use std::sync::atomic::Ordering::{self, SeqCst};

use crate::detect::thread::Thread;
use crate::detect::weak_memory::{AtomicAccess, Effect, Treatment};
use crate::event::Event;
use crate::memory_model::{History, Location};
use crate::shadow::HappensBefore;
use crate::sys;

/// Gives `location` a history of the thread's run, or none if loads there read only the latest store.
pub fn enter(thread: &Thread, location: &mut Location, is_strong: bool) {
    let period = thread.weak_memory().filter(|_| !is_strong).and_then(|memory| memory.period());
    let group = period.and(thread.weak_group()).map(|group| group.id);
    if location.history.as_ref().map(|history| history.group) != group {
        if location.history.is_some() && group.is_some() {
            // Those of an earlier run would mislead a diagnosis.
            location.latest.writers = [None; 3];
        }
        location.history = group.map(History::new);
    }
    if let Some((history, period)) = location.history.as_mut().zip(period) {
        history.enter(period);
    }
}

pub fn pick_store(
    thread: &Thread,
    location: &Location,
    address: usize,
    effect: Effect<'_>,
    orderings: [Ordering; 2],
    releases_nothing: bool,
) -> Option<(usize, Treatment)> {
    let (history, memory, group) =
        (location.history.as_ref()?, thread.weak_memory()?, thread.weak_group()?);
    let is_after = |event| thread.is_after(event);
    let readable = &|is_seq_cst| {
        let order = sys::lock(&group.seq_cst);
        history.readable(
            is_after,
            &if is_seq_cst { order.for_seq_cst_load() } else { order.for_weaker_load(is_after) },
        )
    };
    let treatment = &Cell::default();
    let age = memory.pick_store(&AtomicAccess {
        address,
        is_first: history.is_empty(),
        effect,
        orderings,
        older_stores: history.older_stores(),
        readable,
        value: &|age| location.store(age).value,
        is_update: &|age| location.store(age).is_update(),
        releases_nothing,
        treatment,
    });
    Some((age, treatment.get()))
}

/// Makes the store of `age` a copy of the one that the new store comes right after.
pub fn make_room(thread: &Thread, location: &mut Location, address: usize, value: u64, age: usize) {
    let before = (age > 0).then(|| location.store(age).clone());
    match (&mut location.history, thread.weak_memory(), before) {
        (Some(history), _, Some(before)) => history.insert(age, before),
        (Some(history), Some(memory), None) => {
            history.supersede(&location.latest, memory.stores_kept())
        }
        (None, Some(memory), _) if memory.period().is_none() => memory.note_store(address, value),
        _ => location.history = None,
    }
}

/// Records the access in the store history, and reports it to the observer.
pub fn witness(thread: &mut Thread, location: &mut Location, event: &Event, age: usize) {
    let group = thread.weak_group().filter(|_| event.ordering == Some(SeqCst));
    let position = group.map(|group| sys::lock(&group.seq_cst).access());
    thread.recent_accesses.pinned = thread.clock.now().count;
    if let Some(history) = &mut location.history {
        history.witness(age, thread.clock.now(), position);
    }
    thread.note(event);
}
