//! A token that one thread waits for.

use std::{fmt, mem};

use causal_engine::detect::{self, AsyncSet};
use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{self, Wait};

use crate::front::sync::monitor::{Monitor, Summarised};

/// Parking without a thread handle: a [`notify`](Notify::notify) ends one [`wait`](Notify::wait).
#[derive(Default)]
pub struct Notify(Monitor<NotifyState>);

#[derive(Default)]
struct NotifyState {
    token: Option<AsyncSet>,
    has_waiter: bool,
    has_woken_idly: bool,
}

impl Summarised for NotifyState {}

impl Notify {
    /// Creates a `Notify` that has not been notified.
    pub fn new() -> Notify {
        Notify::default()
    }

    /// Ends the wait that is under way, or else the next one.
    #[track_caller]
    pub fn notify(&self) {
        let event = Event::on(EventKind::Unpark, self);
        schedule::point(event);
        let mut state = self.0.lock();
        detect::send(event, state.token.get_or_insert_default());
        state.notify();
    }

    /// Waits to be notified. Once in its life it may return for no reason.
    ///
    /// # Panics
    /// If another thread is waiting.
    #[track_caller]
    pub fn wait(&self) {
        let event = Event::on(EventKind::Park, self);
        let is_taken = mem::replace(&mut self.0.lock().has_waiter, true);
        assert!(!is_taken, "only a single thread may wait on `Notify`");
        schedule::point(event);
        let mut state = self.0.lock();
        if !state.has_woken_idly && schedule::fails_spuriously() {
            state.has_woken_idly = true;
        } else {
            while state.token.is_none() {
                state = state.wait(Wait::on(event)).0;
            }
            detect::receive(event, &state.token.take().unwrap_or_default());
        }
        state.has_waiter = false;
    }
}

impl fmt::Debug for Notify {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Notify").finish_non_exhaustive()
    }
}
