//! What taking and releasing a lock of libc's means to the detector and the scheduler.

use std::ffi::c_int;
use std::ptr;
use std::time::Instant;

use causal_engine::detect;
use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{self, Blocked, Count, Wait, WaitTarget, WakeReason};
use libc::{clockid_t, pthread_cond_t, pthread_mutex_t, timespec};

use super::modelled::{self, PlainMutex};
use crate::runtime::calls::at_call_site;
use crate::runtime::system::event_sets::{self, EventSetKey};
use crate::runtime::system::{process, time};

pub type MutexPtr = *mut pthread_mutex_t;
pub type CondPtr = *mut pthread_cond_t;
pub type TimePtr = *const timespec;

/// A timed lock with this deadline does not wait, and unlike a `trylock` it reports `EDEADLK`. With a negative time
/// glibc does not even ask the kernel, which a context may not do.
pub static EXPIRED: timespec = timespec { tv_sec: -1, tv_nsec: 0 };

/// The deadline of a call of the program's: null, or a time that is readable during the call.
#[derive(Clone, Copy)]
pub struct Until(pub clockid_t, pub TimePtr);

impl Until {
    pub const NEVER: Until = Until(libc::CLOCK_REALTIME, ptr::null());

    pub fn calendar(time: TimePtr) -> Until {
        Until(libc::CLOCK_REALTIME, time)
    }

    fn deadline(self) -> Option<Instant> {
        // SAFETY: an `Until` holds null, or a readable time.
        unsafe { time::deadline(self.0, self.1) }
    }

    /// Makes the real call, unless the scheduler can do the waiting.
    fn block(self, event: Event, real: impl FnOnce() -> c_int) -> Option<c_int> {
        let is_shared = process::may_share_locks();
        if !schedule::is_scheduled() {
            let _blocked = (self.1.is_null() && !is_shared)
                .then(|| Blocked::register(event, WaitTarget::Object));
            return Some(real());
        }
        (self.1.is_null() && is_shared && process::has_children())
            .then(|| schedule::outside(event, real))
    }
}

/// The lock may be an allocator's, so nothing here may make libc allocate, as adopting a thread does.
pub fn release<T>(kind: EventKind, lock: *mut T, key: fn(usize) -> EventSetKey) {
    if detect::is_known() {
        at_call_site(|site| {
            event_sets::send(Event::new(kind, site, lock.addr()), key(lock.addr()))
        });
    }
    // The waiters run only once the caller has really released the lock, at its next step.
    wake(lock, Count::All);
}

pub fn unlock<T>(lock: *mut T, real: impl FnOnce() -> c_int) -> c_int {
    modelled::begin_change(lock);
    release(EventKind::Unlock, lock, EventSetKey::At);
    real()
}

pub fn destroy(lock: MutexPtr, real: impl FnOnce() -> c_int) -> c_int {
    event_sets::forget(EventSetKey::At(lock.addr()));
    real()
}

pub fn notify(condition: CondPtr, count: Count, real: impl FnOnce() -> c_int) -> c_int {
    modelled::begin_notify(condition);
    wake(condition, count);
    real()
}

fn wake<T>(key: *mut T, count: Count) {
    if schedule::is_scheduled() {
        schedule::wake(key.addr(), count);
    } else {
        // The waiter may be in a schedule, and the caller a signal handler or another test's thread.
        schedule::wake_later(key.addr());
    }
}

pub fn acquire<T>(kind: EventKind, lock: *mut T, key: fn(usize) -> EventSetKey) {
    if detect::is_known() {
        at_call_site(|site| {
            event_sets::receive(Event::new(kind, site, lock.addr()), key(lock.addr()))
        });
    }
}

/// `locked`, for a try. That may fail on an older state of the lock, which only a plain mutex keeps.
pub fn tried<T>(lock: *mut T, error: c_int) -> c_int {
    modelled::rule_out_proof();
    locked(lock, error)
}

/// Returns `error`, the result of an attempt to take `lock`.
fn locked<T>(lock: *mut T, error: c_int) -> c_int {
    if !modelled::is_searched() {
        modelled::rule_out_proof();
    }

    if error == 0 || error == libc::EOWNERDEAD {
        acquire(EventKind::Lock, lock, EventSetKey::At);
    }
    error
}

/// Takes `lock` by `attempt`, which does not wait, or by `real`. Both return an error's number.
pub fn take<T>(
    lock: *mut T,
    until: Until,
    attempt: impl Fn() -> c_int,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let attempt =
        || Some(attempt()).filter(|it| ![libc::EBUSY, libc::ETIMEDOUT, libc::EAGAIN].contains(it));
    let error = at_call_site(|site| {
        let event = modelled::change_of(lock, site);
        schedule::point(event);
        attempt().or_else(|| until.block(event, real)).unwrap_or_else(|| {
            let wait = Wait::on(event).until(until.deadline());
            loop {
                if schedule::wait(&wait, || true) == WakeReason::ByDeadline {
                    return libc::ETIMEDOUT;
                }
                if let Some(error) = attempt() {
                    return error;
                }
            }
        })
    });
    locked(lock, error)
}

/// # Safety
/// `lock` is the program's.
pub unsafe fn lock_mutex(lock: MutexPtr, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    // SAFETY: the caller vouches for it.
    match unsafe { (PlainMutex::of(lock), modelled::kind_of(lock)) } {
        (Some(mutex), _) if until.1.is_null() => return mutex.lock(),
        (None, ..=libc::PTHREAD_MUTEX_ADAPTIVE_NP) => {}
        _ => modelled::rule_out_proof(),
    }

    // SAFETY: the caller vouches for it.
    let attempt = || unsafe {
        match libc::pthread_mutex_trylock(lock) {
            libc::EBUSY if schedule::is_scheduled() => {
                libc::pthread_mutex_timedlock(lock, &EXPIRED)
            }
            error => error,
        }
    };
    take(lock, until, attempt, real)
}

/// # Safety
/// `lock` is the program's.
pub unsafe fn try_lock_mutex(lock: MutexPtr) -> c_int {
    // SAFETY: the caller vouches for it.
    unsafe {
        PlainMutex::of(lock)
            .map_or_else(|| tried(lock, libc::pthread_mutex_trylock(lock)), PlainMutex::try_lock)
    }
}

/// # Safety
/// `lock` is the program's.
pub unsafe fn unlock_mutex(lock: MutexPtr) -> c_int {
    // SAFETY: the caller vouches for it.
    unsafe {
        PlainMutex::of(lock)
            .map_or_else(|| unlock(lock, || libc::pthread_mutex_unlock(lock)), PlainMutex::unlock)
    }
}

/// # Safety
/// The condition and the lock are the program's, and the caller holds `lock`.
pub unsafe fn wait(
    condition: CondPtr,
    lock: MutexPtr,
    until: Until,
    real: impl FnOnce() -> c_int,
) -> c_int {
    // SAFETY: the caller vouches for the lock.
    let lock_again =
        || unsafe { lock_mutex(lock, Until::NEVER, || libc::pthread_mutex_lock(lock)) };
    if modelled::is_searched() {
        // SAFETY: the caller vouches for the lock.
        let unlock = || unsafe { unlock_mutex(lock) };
        return modelled::wait(condition, until.deadline(), unlock, lock_again);
    }

    release(EventKind::Unlock, lock, EventSetKey::At);
    at_call_site(|site| {
        let event = Event::new(EventKind::Wait, site, condition.addr());
        if let Some(error) = until.block(event, real) {
            locked(lock, 0);
            return error;
        }
        // SAFETY: the caller vouches for the lock.
        unsafe { libc::pthread_mutex_unlock(lock) };
        let woken = schedule::wait(&Wait::on(event).until(until.deadline()), || true);
        lock_again();
        if woken == WakeReason::ByDeadline { libc::ETIMEDOUT } else { 0 }
    })
}
