//! In an exhaustive search, libc's plain mutexes and its conditions take the steps of std's `Mutex` and `Condvar`.
//!
//! One thread runs at a time there, and the search lets a thread take a mutex only when it is free. Each operation on
//! any other lock is a step that changes it, so the search tries all their orders.

use std::ffi::c_int;
use std::time::Instant;

use causal_engine::event::{Event, EventKind, Site, StdOperation};
use causal_engine::schedule::{self, Count, Observation, Wait, WakeReason};
use causal_engine::{detect, primitives, sys};
use libc::{pthread_cond_t, pthread_mutex_t};

use crate::runtime::calls::at_call_site;
use crate::runtime::system::event_sets::{self, EventSetKey};
use crate::runtime::system::process;

const FREE: u64 = 0;
const HELD: u64 = 1;

/// How often each condition has been notified. Only a change matters, so the counts outlive an execution.
static NOTIFICATIONS: sys::Table<usize, u32> = sys::table();

pub fn is_searched() -> bool {
    primitives::has_every_step() && !detect::is_busy() && !process::may_share_locks()
}

/// The type of a mutex, with higher bits for one that is robust, is shared or has a protocol.
///
/// # Safety
/// `lock` is the program's.
pub unsafe fn kind_of(lock: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the caller vouches for the lock. Static initialisers set its fifth word, so that cannot move.
    unsafe { lock.cast::<c_int>().add(4).read() & 0xff }
}

/// A mutex of the program's that is not recursive, robust or shared, and checks for no errors.
#[derive(Clone, Copy)]
pub struct PlainMutex(*mut pthread_mutex_t);

impl PlainMutex {
    /// Returns `None` outside an exhaustive search too.
    ///
    /// # Safety
    /// `lock` is the program's, and outlives the result.
    #[inline(always)]
    pub unsafe fn of(lock: *mut pthread_mutex_t) -> Option<PlainMutex> {
        // SAFETY: the caller vouches for the lock.
        let is_plain = || unsafe { kind_of(lock) } == libc::PTHREAD_MUTEX_NORMAL;
        (is_searched() && is_plain()).then_some(PlainMutex(lock))
    }

    fn step(self, operation: StdOperation, site: Site) -> Event {
        operation.step(site, self.0.addr())
    }

    fn try_take(self, site: Site) -> bool {
        // SAFETY: `of` was promised a mutex.
        let is_taken = unsafe { libc::pthread_mutex_trylock(self.0) } == 0;
        if is_taken {
            primitives::note_change(self.0.addr(), || FREE);
            let event = Event::new(EventKind::Lock, site, self.0.addr());
            event_sets::receive(event, EventSetKey::At(self.0.addr()));
        }
        is_taken
    }

    pub fn lock(self) -> c_int {
        at_call_site(|site| {
            let event = self.step(StdOperation::Lock, site);
            schedule::point(event);
            while !self.try_take(site) {
                schedule::wait(&Wait::on(event), || true);
            }
        });
        0
    }

    pub fn try_lock(self) -> c_int {
        at_call_site(|site| {
            schedule::point(self.step(StdOperation::TryLock, site));
            let was_held = primitives::sees_failure(self.0.addr(), |state| state != FREE);
            if !was_held && self.try_take(site) { 0 } else { libc::EBUSY }
        })
    }

    pub fn unlock(self) -> c_int {
        at_call_site(|site| {
            schedule::point(self.step(StdOperation::Unlock, site));
            primitives::note_change(self.0.addr(), || HELD);
            let event = Event::new(EventKind::Unlock, site, self.0.addr());
            event_sets::send(event, EventSetKey::At(self.0.addr()));
            // SAFETY: `of` was promised a mutex.
            let error = unsafe { libc::pthread_mutex_unlock(self.0) };
            schedule::wake(self.0.addr(), Count::All);
            error
        })
    }
}

/// Waits on `condition`. The closures release its mutex and take it again.
pub fn wait(
    condition: *mut pthread_cond_t,
    deadline: Option<Instant>,
    unlock: impl FnOnce() -> c_int,
    lock: impl FnOnce() -> c_int,
) -> c_int {
    let notifications = || NOTIFICATIONS.get(&condition.addr()).map(|count| *count);
    let event = at_call_site(|site| {
        let event = StdOperation::Wait.step(site, condition.addr());
        schedule::point(event);
        event
    });
    let seen = notifications();
    if let error @ 1.. = unlock() {
        return error;
    }
    let woken = at_call_site(|_| {
        schedule::point(event);
        let wait = Wait::of(StdOperation::Wait, event).until(deadline);
        schedule::wait(&wait, || notifications() == seen)
    });
    lock();
    if woken == WakeReason::ByDeadline { libc::ETIMEDOUT } else { 0 }
}

/// The step of an operation on a lock that is no plain mutex.
pub fn change_of<T>(lock: *mut T, site: Site) -> Event {
    Event::new(EventKind::Update, site, lock.addr())
}

/// Takes that step for an operation which only an exhaustive search needs to order.
pub fn begin_change<T>(lock: *mut T) {
    if is_searched() {
        at_call_site(|site| schedule::point(change_of(lock, site)));
    }
}

/// The operation in progress has outcomes that the steps here do not cover.
pub fn rule_out_proof() {
    schedule::note(Observation::Unmodelled(
        "tries a lock of libc's that is no plain mutex, takes a plain one with a timeout, or uses one \
         that is shared, is robust or prefers writers. Use one of std's in the test",
    ));
}

/// Takes the step of a signal or a broadcast. The caller then wakes the waiters.
pub fn begin_notify(condition: *mut pthread_cond_t) {
    if is_searched() {
        at_call_site(|site| schedule::point(StdOperation::Notify.step(site, condition.addr())));
        let mut count = NOTIFICATIONS.entry(condition.addr()).or_default();
        *count = count.wrapping_add(1);
    }
}
