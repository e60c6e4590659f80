//! The state of a blocking primitive, behind a real lock that orders nothing for the detector.
//!
//! The lock is never held across a scheduling point, or while the user's code runs.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use causal_engine::sys::{self, Backoff};

use crate::backend::primitives;
use crate::backend::schedule::{self, Count, Wait, WakeReason};

/// The state of a primitive.
pub trait Summarised {
    /// All that decides whether an operation that does not wait would fail.
    fn summary(&self) -> u64 {
        0
    }
}

#[derive(Default)]
pub struct Monitor<S> {
    /// The state, with whether a thread may be waiting.
    state: Mutex<(S, bool)>,
    notifications: AtomicU32,
}

pub struct Entered<'a, S> {
    monitor: &'a Monitor<S>,
    guard: MutexGuard<'a, (S, bool)>,
}

impl<S: Summarised> Monitor<S> {
    pub const fn new(state: S) -> Monitor<S> {
        Monitor { state: Mutex::new((state, false)), notifications: AtomicU32::new(0) }
    }

    #[inline]
    pub fn lock(&self) -> Entered<'_, S> {
        let guard = self.state.try_lock().unwrap_or_else(|_| self.lock_contended());
        Entered { monitor: self, guard }
    }

    /// Locks for a step that changes the state.
    #[inline]
    pub fn change(&self) -> Entered<'_, S> {
        let entered = self.lock();
        entered.note_change();
        entered
    }

    /// See [`primitives::sees_failure`]. `fails` gets the summary of an older state.
    #[inline]
    pub fn sees_failure(&self, fails: impl FnOnce(u64) -> bool) -> bool {
        primitives::sees_failure(self.key(), fails)
    }

    /// Backs off first, so that the holder gets through several operations with a warm cache.
    #[cold]
    fn lock_contended(&self) -> MutexGuard<'_, (S, bool)> {
        let mut backoff = Backoff::long();
        while backoff.spin() {
            if let Ok(guard) = self.state.try_lock() {
                return guard;
            }
        }
        sys::lock(&self.state)
    }

    fn key(&self) -> usize {
        std::ptr::from_ref(&self.notifications).addr()
    }
}

impl<'a, S: Summarised> Entered<'a, S> {
    /// Call before a step that began as a query changes the state.
    #[inline]
    pub fn note_change(&self) {
        primitives::note_change(self.monitor.key(), || self.summary());
    }

    /// Unlocks until the next `notify`, or the deadline. May return for no reason.
    pub fn wait(mut self, wait: Wait) -> (Entered<'a, S>, WakeReason) {
        let (monitor, seen) = (self.monitor, self.monitor.notifications.load(Relaxed));
        self.note_change();
        self.guard.1 = true;
        drop(self);
        let wait = Wait { key: monitor.key(), ..wait };
        let (mut backoff, is_quiet) =
            (Backoff::brief(), || monitor.notifications.load(Relaxed) == seen);
        while !schedule::is_scheduled() && is_quiet() && backoff.spin() {}
        let woken = schedule::wait(&wait, is_quiet);
        (monitor.change(), woken)
    }

    /// Unlocks, and wakes all who wait.
    #[inline]
    pub fn notify(mut self) {
        if std::mem::take(&mut self.guard.1) {
            let key = self.monitor.key();
            self.monitor.notifications.fetch_add(1, Relaxed);
            drop(self);
            schedule::wake(key, Count::All);
        }
    }
}

impl<S> Deref for Entered<'_, S> {
    type Target = S;

    #[inline(always)]
    fn deref(&self) -> &S {
        &self.guard.0
    }
}

impl<S> DerefMut for Entered<'_, S> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut S {
        &mut self.guard.0
    }
}
