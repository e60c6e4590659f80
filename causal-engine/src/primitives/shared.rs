//! The rules that the fronts and std's own code both follow. Most matter only to an exhaustive search,
//! and in any other execution do the plain thing.

use crate::event::{Event, EventKind, Role, Site, StdOperation};
use crate::schedule::{self, Observation, Touch};

/// Whether the caller is in an exhaustive search, and not in the replay of a token from before `Weak`s, poisoning and
/// park tokens had their steps.
#[inline(always)]
pub fn has_every_step() -> bool {
    schedule::exhaustive_rules().is_some_and(|rules| rules.has_every_step)
}

/// A front begins `operation` on `primitive`, for the public type `owner` that holds that. Returns the step that it has
/// taken.
#[track_caller]
#[inline(always)]
pub fn begin<T: ?Sized, U: ?Sized>(operation: StdOperation, primitive: &T, _owner: &U) -> Event {
    let event = operation.step_on(primitive);
    schedule::point(event);
    event
}

/// The step in progress is about to change its primitive, whose `word` holds what `old` gives.
#[inline(always)]
pub fn note_change(word: usize, old: impl FnOnce() -> u64) {
    if schedule::exhaustive_rules().is_some() {
        schedule::note(Observation::Change { word, old: old() });
    }
}

/// For a step that may see an older state: whether it has seen a value of `word` on which it `fails`. If it has not, it
/// goes on with the present state.
#[inline(always)]
pub fn sees_failure(word: usize, fails: impl FnOnce(u64) -> bool) -> bool {
    let Some(old) = schedule::earlier_value(word) else { return false };
    let has_failed = fails(old);
    if !has_failed {
        note_change(word, || old);
    }
    has_failed
}

/// Notes an access to a word of std's own, whose order among other such accesses no program can tell.
pub fn share_word(kind: EventKind, word: usize, site: Site) -> Touch {
    schedule::touch(&Event::new(kind, site, word).with_role(Role::Internal), 0)
}

/// Call once an operation that [takes the token](StdOperation::takes_park_token) has waited, or might have. Returns
/// whether the caller is now to take the one at the address that `token` gives.
pub fn take_park_token(token: impl FnOnce() -> usize, site: Site) -> bool {
    let Some(token) = has_every_step().then(token) else { return false };
    if share_word(EventKind::Park, token, site).is_step {
        schedule::point(StdOperation::Park.step(site, token));
    }
    true
}

/// Runs `share`, which takes the step in which a `Weak` is cloned or dropped, if that is one.
#[inline(always)]
pub fn share_weak(share: impl FnOnce()) {
    has_every_step().then(share);
}

/// Whether a writer that waits for an `RwLock` keeps new readers out. In std one that has been woken does not until it
/// runs, and only a proof needs that much detail.
pub fn writer_holds_up_readers(is_woken: bool) -> bool {
    !(is_woken && has_every_step())
}

/// The site that a guard has after a wait on a condition variable. An exhaustive search compares a loop's guard with
/// the one of its last iteration, so there it keeps the site of its lock.
pub fn site_after_wait(of_lock: Site, of_wait: Site) -> Site {
    if schedule::exhaustive_rules().is_some() { of_lock } else { of_wait }
}
