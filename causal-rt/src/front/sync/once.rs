//! The completion of an initialiser happens before every call that finds it complete.
//!
//! A call is one step whether or not it runs the initialiser. So a schedule that was found after a
//! static was initialised replays in a process where it is not.

use std::sync::OnceLock;

use causal_engine::event::{Event, Role, StdOperation};

use super::holder;
use super::monitor::{Monitor, Summarised};
use crate::backend::detect::{self, AsyncSet};
use crate::backend::primitives;
use crate::backend::schedule::{self, ExecutionId, Wait};

struct Attempts {
    running: Option<ExecutionId>,
    is_poisoned: bool,
    is_complete: bool,
    /// The time of the ends of the attempts that panicked.
    time: AsyncSet,
}

impl Summarised for Attempts {
    fn summary(&self) -> u64 {
        self.is_complete.into()
    }
}

/// Like [`std::sync::Once`].
pub struct Once {
    completion: OnceLock<AsyncSet>,
    attempts: Monitor<Attempts>,
}

/// Like [`std::sync::OnceState`].
#[derive(Debug)]
pub struct OnceState {
    poisoned: bool,
}

impl OnceState {
    /// Like [`std::sync::OnceState::is_poisoned`].
    pub fn is_poisoned(&self) -> bool {
        self.poisoned
    }
}

/// Like [`std::sync::ONCE_INIT`].
#[deprecated = "the `Once::new()` function is now preferred"]
#[expect(clippy::declare_interior_mutable_const, reason = "std has it")]
pub const ONCE_INIT: Once = Once::new();

/// Ends an attempt, also by unwinding.
struct Attempt<'a> {
    once: &'a Once,
    event: Event,
    has_returned: bool,
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        schedule::substep(self.event.with_role(Role::Plain));
        let mut attempts = self.once.attempts.change();
        detect::send(self.event, &mut attempts.time);
        (attempts.running, attempts.is_poisoned) = (None, !self.has_returned);
        attempts.is_complete = self.has_returned;
        if self.has_returned {
            self.once.completion.get_or_init(|| std::mem::take(&mut attempts.time));
        }
        attempts.notify();
    }
}

impl Once {
    /// Like [`std::sync::Once::new`].
    #[must_use]
    #[allow(clippy::new_without_default, reason = "std has none")]
    pub const fn new() -> Once {
        let attempts = Attempts {
            running: None,
            is_poisoned: false,
            is_complete: false,
            time: AsyncSet::new(),
        };
        Once { completion: OnceLock::new(), attempts: Monitor::new(attempts) }
    }

    /// Like [`std::sync::Once::call_once`].
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, f: F) {
        let mut f = Some(f);
        self.complete(self, false, Some(&mut |_| f.take().map_or((), |f| f())));
    }

    /// Like [`std::sync::Once::call_once_force`].
    #[track_caller]
    pub fn call_once_force<F: FnOnce(&OnceState)>(&self, f: F) {
        self.initialise(self, f);
    }

    /// `call_once_force`, for the `owner` that holds this `Once` and the value that `f` sets.
    #[track_caller]
    pub(super) fn initialise<T>(&self, owner: &T, f: impl FnOnce(&OnceState)) {
        let mut f = Some(f);
        self.complete(owner, true, Some(&mut |state| f.take().map_or((), |f| f(state))));
    }

    /// Like [`std::sync::Once::wait`].
    #[track_caller]
    pub fn wait(&self) {
        self.complete(self, false, None);
    }

    /// Like [`std::sync::Once::wait_force`].
    #[track_caller]
    pub fn wait_force(&self) {
        self.complete(self, true, None);
    }

    /// Like [`std::sync::Once::is_completed`].
    #[track_caller]
    pub fn is_completed(&self) -> bool {
        schedule::point(StdOperation::IsComplete.step_on(self));
        !self.attempts.sees_failure(|is_complete| is_complete == 0)
            && self.observe_completion(StdOperation::Once.step_on(self))
    }

    fn observe_completion(&self, event: Event) -> bool {
        self.completion.get().map(|completion| detect::receive(event, completion)).is_some()
    }

    /// With no `initialiser`, waits for another thread's.
    #[track_caller]
    fn complete<T>(
        &self,
        owner: &T,
        ignores_poison: bool,
        initialiser: Option<&mut dyn FnMut(&OnceState)>,
    ) {
        let event = primitives::begin(StdOperation::Once, self, owner);
        // It cannot fail, so an older state that is not complete only shows that it would have changed that.
        self.attempts.sees_failure(|is_complete| is_complete != 0);
        if self.observe_completion(event) {
            return;
        }
        let mut attempts = self.attempts.change();
        while !self.observe_completion(event) {
            if attempts.running.take_if(|owner| owner.is_abandoned()).is_some() {
                schedule::inherit_from_abandoned(event);
            }
            let wait = match (attempts.running, initialiser.is_some()) {
                (Some(owner), _) => holder::wait_for(owner, event),
                (None, _) if attempts.is_poisoned && !ignores_poison => {
                    drop(attempts);
                    panic!("Once instance has previously been poisoned");
                }
                (None, false) => Wait::on(event),
                (None, true) => {
                    detect::receive(event, &attempts.time);
                    attempts.running = Some(ExecutionId::current());
                    let state = OnceState { poisoned: attempts.is_poisoned };
                    drop(attempts);
                    let mut attempt = Attempt { once: self, event, has_returned: false };
                    initialiser.into_iter().for_each(|initialiser| initialiser(&state));
                    attempt.has_returned = true;
                    return;
                }
            };
            attempts = attempts.wait(wait).0;
        }
    }
}

opaque_debug!(Once);
