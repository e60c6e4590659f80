//! What an atomic operation is to the scheduler, and how std's own are kept from using up a search.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use causal_engine::detect::atomic::{self, Target};
use causal_engine::event::{Event, EventKind, Role};
use causal_engine::schedule::{self, Count, Observation, Wait, WaitTarget};

use crate::runtime::std_parts::Part;

thread_local! {
    /// The address and the value, if the thread's last step was a load by an `RwLock`.
    static LAST_SPIN: Cell<Option<(usize, u64)>> = const { Cell::new(None) };
}

/// Returns when it is the caller's turn to do `event`.
pub fn await_turn(event: Event) -> Part {
    let part = Part::at(event.site);
    let is_increment = event.kind == EventKind::Update && event.ordering == Some(Ordering::Relaxed);
    LAST_SPIN.set(None);
    if !(part == Part::Bookkeeping || part == Part::Scope && is_increment) {
        schedule::point(event.with_role(part.role()));
    }
    part
}

pub fn load(target: Target, ordering: Ordering) -> u64 {
    let event = target.event(EventKind::Load, ordering);
    match Part::at(event.site) {
        // A lock spins for a hundred loads, which are one step at most.
        Part::RwLock if schedule::is_exhaustive() => {
            let again = LAST_SPIN.get().filter(|&(address, _)| address == event.object);
            let value = again.map_or_else(|| load_in_turn(target, ordering), |(_, value)| value);
            LAST_SPIN.set(Some((event.object, value)));
            value
        }
        Part::Scope if event.size == size_of::<usize>() => await_scope(target, event),
        Part::Poison if !schedule::is_exhaustive() => {
            atomic::load_latest(target.strong_if(true), ordering)
        }
        // It only decides whether to spin on.
        Part::Contention => target.read(),
        Part::Bookkeeping | Part::Scope => atomic::load_latest(target.strong_if(true), ordering),
        Part::RwLock => atomic::load_latest(target, ordering),
        _ => load_in_turn(target, ordering),
    }
}

fn load_in_turn(target: Target, ordering: Ordering) -> u64 {
    await_turn(target.event(EventKind::Load, ordering));
    atomic::load(target, ordering)
}

/// Loads a scope's count of threads. In an exhaustive search the scope waits here and never parks, as
/// its parker may also be the program's.
fn await_scope(target: Target, event: Event) -> u64 {
    let join = Event::new(EventKind::Join, event.site, event.object).with_role(Role::Internal);
    schedule::point(join);
    while schedule::is_exhaustive() && target.read() != 0 {
        schedule::wait(&Wait { wanted: WaitTarget::Scope, ..Wait::on(join) }, || true);
    }
    atomic::load_latest(target.strong_if(true), Ordering::Acquire)
}

/// Whether no program could make use of an older store to the atomic.
pub fn is_strong(part: Part) -> bool {
    match part.role() {
        Role::Lock | Role::TryLock | Role::Unlock => true,
        Role::Count | Role::Internal => part == Part::Scope || !schedule::is_exhaustive(),
        _ => false,
    }
}

/// Whether to leave out a read-modify-write, as if it had read zero.
pub fn is_left_out(part: Part) -> bool {
    part == Part::ScopeParker && schedule::is_exhaustive()
}

/// Call after a read-modify-write of `part` has changed the atomic at `address` to `new`.
pub fn follow(part: Part, address: usize, new: u64) {
    match (part, new) {
        (Part::ArcDrop, 0) => schedule::note(Observation::LastOwner),
        (Part::Scope, 0) if schedule::is_exhaustive() => _ = schedule::wake(address, Count::All),
        _ => {}
    }
}

/// std is taken to handle its own spurious failures, where trying each would double a search.
pub fn fails_spuriously(part: Part) -> bool {
    (part == Part::Foreign || part != Part::Bookkeeping && !schedule::is_exhaustive())
        && schedule::fails_spuriously()
}
