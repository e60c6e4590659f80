//! The futex calls of an operation.

use std::time::Instant;

use super::steps::{key_of_wait, redirected, statics_of, token_for};
use crate::detect::atomic::Target;
use crate::event::{Event, EventKind, Object, Site, StdOperation};
use crate::primitives::progress::{Call, Progress};
use crate::schedule::{self, Wait, WakeReason};

/// The part of `call` that is about to wait at `address`, and its step.
fn waiting_part(
    progress: &Progress,
    call: Call,
    address: usize,
    site: Site,
) -> (StdOperation, Event) {
    let part = progress.part_at(call.operation, address);
    progress.undo_hold(part);
    let object = match progress.object.get() {
        _ if part.meaning().object == Object::Statics => statics_of(part),
        object @ 1.. if part == call.operation => object,
        _ => address,
    };
    (part, part.step(site, object))
}

/// What `call` waits for at `address`, for a thread that has no schedule.
pub fn describe_wait(call: Call, address: usize, site: Site) -> Wait {
    let (part, event) = waiting_part(Progress::resume(call, site), call, address, site);
    Wait::of(part, event)
}

/// Waits in the caller's schedule while `futex` holds `expected`.
pub fn wait(call: Call, futex: Target, expected: u32, deadline: Option<Instant>) -> WakeReason {
    let progress = Progress::resume(call, futex.site());
    let futex = redirected(call, futex);
    let (part, event) = waiting_part(progress, call, futex.address(), futex.site());
    if !progress.is_in_step(part) {
        progress.take_step(part, event);
    }
    let wait =
        Wait { key: key_of_wait(call, futex.address()), ..Wait::of(part, event).until(deadline) };
    let reason = schedule::wait(&wait, || futex.read() as u32 == expected);
    progress.note_step(part);
    progress
        .woke_spuriously
        .set(reason == WakeReason::Spurious && part.meaning().kind == EventKind::Park);
    progress.note_wait(part, futex.address());
    reason
}

/// The key under which the waiters at `futex` are to be woken. The wake is a part of the operation's step.
pub fn key_of_wake(call: Call, futex: usize, site: Site) -> usize {
    Progress::resume(call, site);
    token_for(call, futex).map_or(futex, <*mut u8>::addr)
}
