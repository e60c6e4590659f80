//! The scheduler's interface, with loom choosing who runs.

use std::time::{Duration, Instant};

use super::caller::Caller;
use crate::detect::{Event, EventKind, Site};
use crate::schedule as own;
pub use crate::schedule::*;

pub fn is_scheduled() -> bool {
    Caller::current().is_some() || own::is_scheduled()
}

pub fn point(event: Event) {
    use EventKind::*;
    let Some(caller) = Caller::using(event.object, event.size) else { return own::point(event) };
    match event.kind {
        // Loom's own operation is the step.
        _ if event.ordering.is_some() => {}
        Spawn | Join | Fence | Lock | ReadLock => {}
        Yield => caller.ask(|actor| actor.yield_now()),
        Clock => caller.tell(|actor| actor.read_clock()),
        // An unlock is no step in loom, where a `try_lock` then seldom fails.
        Load | Unlock | ReadUnlock => caller.ask(|actor| actor.look(event)),
        _ => caller.ask(|actor| actor.step(event)),
    }
}

pub fn wait(wait: &Wait, is_blocked: impl FnOnce() -> bool) -> Woken {
    let Some(caller) = Caller::current() else { return own::wait(wait, is_blocked) };
    if !is_blocked() {
        return Woken::NeverSlept;
    }
    caller.ask(|actor| {
        let woken = actor.wait(wait.key, wait.deadline);
        // These look at their object again, and another thread may get there first.
        if !matches!(wait.event.kind, EventKind::Join | EventKind::Wait | EventKind::Barrier) {
            actor.step(wait.event);
        }
        woken
    })
}

pub fn wake(key: usize, count: Count) {
    match Caller::current() {
        Some(caller) => caller.tell(move |actor| actor.wake(key, count)),
        None => _ = own::wake(key, count),
    }
}

pub fn now() -> Instant {
    Caller::current().map_or_else(own::now, |caller| caller.ask(|actor| actor.now()))
}

pub fn sleep(time: Duration, site: Site) {
    match Caller::current() {
        Some(caller) if time.is_zero() => caller.ask(|actor| actor.yield_now()),
        Some(caller) => _ = caller.ask(|actor| actor.wait(0, actor.now().checked_add(time))),
        None => own::sleep(time, site),
    }
}
