//! The one way in for atomic operations and fences, from the fronts and from instrumented code.

use std::sync::atomic::Ordering;

use super::implementation::{self, Call};
use super::overrides;
use crate::detect::Effect;
use crate::detect::atomic::{self, Applied};
use crate::event::{Event, EventKind, Site};
use crate::schedule;

pub use crate::detect::atomic::Target;

/// An atomic operation as the program has written it.
#[derive(Clone, Copy)]
pub struct AtomicOperation<'a> {
    pub target: Target,
    pub effect: Effect<'a>,
    /// The ordering of the operation if it writes, and its ordering if it does not.
    pub orderings: [Ordering; 2],
    /// Whether it is an exchange that may fail spuriously.
    pub is_weak: bool,
}

impl<'a> AtomicOperation<'a> {
    /// An operation that has one ordering.
    #[inline(always)]
    pub fn new(target: Target, effect: Effect<'a>, ordering: Ordering) -> AtomicOperation<'a> {
        let failure = if let Effect::Update(_) = effect { Ordering::Relaxed } else { ordering };
        AtomicOperation { target, effect, orderings: [ordering, failure], is_weak: false }
    }

    /// The operation's orderings, unless the run overrides them.
    #[inline(always)]
    pub fn orderings_in_effect(&self) -> [Ordering; 2] {
        let (site, [success, failure]) = (self.target.site(), self.orderings);
        let success = overrides::in_effect(site, self.effect.kind(), success);
        match self.effect {
            Effect::Load | Effect::Store(_) => [success; 2],
            Effect::Update(_) => [success, failure],
            Effect::Exchange { .. } => {
                [success, overrides::in_effect(site, EventKind::Load, failure)]
            }
        }
    }
}

/// Performs an atomic operation: looks up its orderings, takes its step, and then applies it. `call` is the operation of
/// std's that it is a part of, if there is one.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn perform(operation: AtomicOperation<'_>, call: Option<Call>) -> Applied {
    let AtomicOperation { target, effect, orderings, is_weak } = operation;
    if let Some(call) = call {
        return implementation::perform(call, target, effect, orderings);
    }
    let [success, failure] = operation.orderings_in_effect();
    schedule::point(target.event(effect.kind(), success));
    if is_weak && schedule::fails_spuriously() {
        return atomic::apply(target, Effect::Load, [failure; 2]);
    }
    atomic::apply(target, effect, [success, failure])
}

/// Performs a fence: takes its step, and then applies it. `call` is as for [`perform`].
pub fn fence(ordering: Ordering, site: Site, call: Option<Call>) {
    if let Some(call) = call {
        return implementation::fence(call, ordering, site);
    }
    let ordering = overrides::in_effect(site, EventKind::Fence, ordering);
    if ordering == Ordering::Relaxed {
        return;
    }
    schedule::point(Event { ordering: Some(ordering), ..Event::new(EventKind::Fence, site, 0) });
    atomic::fence(ordering, site);
}
