//! The scheduler's interface, with loom choosing who runs.

use std::time::{Duration, Instant};

use causal_engine::event::{Event, EventKind, Site};
use causal_engine::schedule as own;

use super::caller::Caller;
use crate::real_loom::model::LockKind;

pub use causal_engine::schedule::*;

pub fn is_scheduled() -> bool {
    Caller::current().is_some() || own::is_scheduled()
}

pub fn point(event: Event) {
    use EventKind::*;
    let Some(caller) = Caller::using(event.object, event.size) else { return own::point(event) };
    match event.kind {
        // Loom's own operation is the step.
        Spawn | Join | Lock | ReadLock => {}
        Yield => caller.ask(|proxy| proxy.yield_now()),
        Clock => caller.tell(|proxy| proxy.read_clock()),
        // An unlock is no step in loom, where a `try_lock` then seldom fails.
        Load | Unlock | ReadUnlock => caller.ask(|proxy| proxy.look(event)),
        _ => caller.ask(|proxy| proxy.step(event)),
    }
}

/// Under loom only one substep is a step: that in which a condition variable takes its mutex again.
pub fn substep(event: Event) {
    match Caller::current().filter(|_| event.kind == EventKind::Lock) {
        Some(caller) => _ = caller.ask(|proxy| proxy.lock(event, LockKind::Mutex, true)),
        None => own::substep(event),
    }
}

pub fn wait(wait: &Wait, is_blocked: impl FnOnce() -> bool) -> WakeReason {
    let Some(caller) = Caller::current() else { return own::wait(wait, is_blocked) };
    if !is_blocked() {
        return WakeReason::NeverSlept;
    }
    caller.ask(|proxy| {
        let woken = proxy.wait(wait.key, wait.deadline);
        // These look at their object again, and another thread may get there first.
        if !matches!(wait.event.kind, EventKind::Join | EventKind::Wait | EventKind::Barrier) {
            proxy.step(wait.event);
        }
        woken
    })
}

pub fn wake(key: usize, count: Count) {
    match Caller::current() {
        Some(caller) => caller.tell(move |proxy| proxy.wake(key, count)),
        None => _ = own::wake(key, count),
    }
}

pub fn now() -> Instant {
    Caller::current().map_or_else(own::now, |caller| caller.ask(|proxy| proxy.now()))
}

pub fn sleep(time: Duration, site: Site) {
    match Caller::current() {
        Some(caller) if time.is_zero() => caller.ask(|proxy| proxy.yield_now()),
        Some(caller) => _ = caller.ask(|proxy| proxy.wait(0, proxy.now().checked_add(time))),
        None => own::sleep(time, site),
    }
}
