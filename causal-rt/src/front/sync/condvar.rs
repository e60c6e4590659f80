//! A condition variable orders threads through its mutex alone.

use std::panic::Location;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};
use std::time::{Duration, Instant};

use causal_engine::event::StdOperation;

use super::mutex::MutexGuard;
use crate::backend::detect;
use crate::backend::primitives;
use crate::backend::schedule::{self, Count, Wait, WakeReason};
use crate::loops;

/// Like [`std::sync::Condvar`].
#[derive(Default)]
pub struct Condvar {
    notifications: AtomicU32,
}

/// Like [`std::sync::WaitTimeoutResult`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Like [`std::sync::WaitTimeoutResult::timed_out`].
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

fn map_both<A, B>(result: LockResult<A>, change: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(value) => Ok(change(value)),
        Err(error) => Err(PoisonError::new(change(error.into_inner()))),
    }
}

impl Condvar {
    /// Like [`std::sync::Condvar::new`].
    #[must_use]
    pub const fn new() -> Condvar {
        Condvar { notifications: AtomicU32::new(0) }
    }

    #[track_caller]
    fn wait_until<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        deadline: Option<Instant>,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (event, mutex) = (StdOperation::Wait.step_on(self), guard.mutex);
        schedule::point(event);
        detect::note(event);
        let seen = self.notifications.load(Relaxed);
        schedule::substep(mutex.raw.step(StdOperation::Unlock, event.site));
        // SAFETY: the guard holds the lock, and is not used until it does so again.
        unsafe { mutex.raw.unlock(event.site) };
        let is_unnotified = || self.notifications.load(Relaxed) == seen;
        schedule::substep(event);
        let wait = Wait::of(StdOperation::Wait, event).until(deadline);
        let woken = schedule::wait(&wait, is_unnotified);
        schedule::substep(mutex.raw.step(StdOperation::Lock, event.site));
        mutex.raw.lock(event.site);
        guard.site = primitives::site_after_wait(guard.site, event.site);
        mutex.poison.check((guard, WaitTimeoutResult(woken == WakeReason::ByDeadline)), event.site)
    }

    /// Like [`std::sync::Condvar::wait`].
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        map_both(self.wait_until(guard, None), |(guard, _)| guard)
    }

    /// Like [`std::sync::Condvar::wait_while`].
    #[track_caller]
    pub fn wait_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        loops::enter_loop(Location::caller());
        while loops::call_at_head(&(), || condition(MutexGuard::data(&mut guard))) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Like [`std::sync::Condvar::wait_timeout`].
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        self.wait_until(guard, schedule::now().checked_add(timeout))
    }

    /// Like [`std::sync::Condvar::wait_timeout_ms`].
    #[deprecated = "replaced by `wait_timeout`"]
    #[track_caller]
    pub fn wait_timeout_ms<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        ms: u32,
    ) -> LockResult<(MutexGuard<'a, T>, bool)> {
        let result = self.wait_timeout(guard, Duration::from_millis(ms.into()));
        map_both(result, |(guard, result)| (guard, !result.timed_out()))
    }

    /// Like [`std::sync::Condvar::wait_timeout_while`].
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        let deadline = schedule::now().checked_add(timeout);
        loops::enter_loop(Location::caller());
        while loops::call_at_head(&(), || condition(MutexGuard::data(&mut guard))) {
            if deadline.is_some_and(|deadline| deadline <= schedule::now()) {
                return Ok((guard, WaitTimeoutResult(true)));
            }
            guard = self.wait_until(guard, deadline)?.0;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    /// Like [`std::sync::Condvar::notify_one`].
    #[track_caller]
    pub fn notify_one(&self) {
        self.notify(Count::One);
    }

    /// Like [`std::sync::Condvar::notify_all`].
    #[track_caller]
    pub fn notify_all(&self) {
        self.notify(Count::All);
    }

    #[track_caller]
    fn notify(&self, count: Count) {
        let event = StdOperation::Notify.step_on(self);
        schedule::point(event);
        detect::note(event);
        self.notifications.fetch_add(1, Relaxed);
        schedule::wake(event.object, count);
    }
}

opaque_debug!(Condvar);
