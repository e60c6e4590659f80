//! The locks of POSIX, with glibc's variants that take a clock.

use std::ffi::c_int;

use causal_engine::event::EventKind;
use causal_engine::schedule::Count;
use causal_engine::sys::errno;
use libc::{CLOCK_MONOTONIC, CLOCK_REALTIME, clockid_t, pthread_once_t, pthread_spinlock_t, sem_t};

use super::modelled;
use super::once::call_once;
use super::protocol::{
    CondPtr, EXPIRED, MutexPtr, TimePtr, Until, acquire, destroy, lock_mutex, notify, release,
    take, tried, try_lock_mutex, unlock, unlock_mutex, wait,
};
use crate::runtime::processor::CONDITION_VERSION;
use crate::runtime::system::event_sets::EventSetKey;

type RwLockPtr = *mut libc::pthread_rwlock_t;

/// glibc's `PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP`.
const PREFERS_WRITERS: c_int = 2;

unsafe extern "C" {
    fn pthread_rwlock_timedrdlock(lock: RwLockPtr, until: TimePtr) -> c_int;
    fn pthread_rwlock_timedwrlock(lock: RwLockPtr, until: TimePtr) -> c_int;
}

/// # Safety
/// `lock` is the program's.
unsafe fn read(lock: RwLockPtr, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    // A waiting writer never enters the real lock, and so would not hold up this reader.
    // SAFETY: the caller vouches for the lock. Static initialisers set its thirteenth word, so that cannot move.
    if unsafe { lock.cast::<c_int>().add(12).read() } == PREFERS_WRITERS {
        modelled::rule_out_proof();
    }
    // SAFETY: the caller vouches for the lock.
    take(lock, until, || unsafe { pthread_rwlock_timedrdlock(lock, &EXPIRED) }, real)
}

/// # Safety
/// `lock` is the program's.
unsafe fn write(lock: RwLockPtr, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    // SAFETY: the caller vouches for the lock.
    let attempt = || unsafe { pthread_rwlock_timedwrlock(lock, &EXPIRED) };
    after_readers(lock, take(lock, until, attempt, real))
}

fn after_readers(lock: RwLockPtr, error: c_int) -> c_int {
    if error == 0 {
        acquire(EventKind::Lock, lock, EventSetKey::ReadersOf);
    }
    error
}

/// A semaphore's functions leave their error in `errno`.
///
/// # Safety
/// `semaphore` is the program's.
unsafe fn decrement(semaphore: *mut sem_t, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    let error_of = |result: c_int| if result == 0 { 0 } else { errno::get() };
    // SAFETY: the caller vouches for the semaphore.
    let attempt = || error_of(unsafe { libc::sem_trywait(semaphore) });
    match take(semaphore, until, attempt, || error_of(real())) {
        0 => 0,
        error => {
            errno::set(error);
            -1
        }
    }
}

interpose! {|real|
    pthread_mutex_lock(lock: MutexPtr) => lock_mutex(lock, Until::NEVER, real),
    pthread_mutex_trylock(lock: MutexPtr) => try_lock_mutex(lock),
    pthread_mutex_timedlock(lock: MutexPtr, until: TimePtr) => {
        lock_mutex(lock, Until::calendar(until), real)
    },
    pthread_mutex_clocklock(lock: MutexPtr, clock: clockid_t, until: TimePtr) => {
        lock_mutex(lock, Until(clock, until), real)
    },
    pthread_mutex_unlock(lock: MutexPtr) => unlock_mutex(lock),
    pthread_mutex_destroy(lock: MutexPtr) => destroy(lock, real),

    #[version = CONDITION_VERSION]
    pthread_cond_wait(condition: CondPtr, lock: MutexPtr) => {
        wait(condition, lock, Until::NEVER, real)
    },
    #[version = CONDITION_VERSION]
    pthread_cond_timedwait(condition: CondPtr, lock: MutexPtr, until: TimePtr) => {
        // glibc has no way to ask a condition for its clock, but the monotonic one counts from the
        // boot, and so is decades behind the calendar.
        let clock = if (*until).tv_sec > 1 << 30 { CLOCK_REALTIME } else { CLOCK_MONOTONIC };
        wait(condition, lock, Until(clock, until), real)
    },
    pthread_cond_clockwait(condition: CondPtr, lock: MutexPtr, clock: clockid_t, until: TimePtr) => {
        wait(condition, lock, Until(clock, until), real)
    },
    #[version = CONDITION_VERSION]
    pthread_cond_signal(condition: CondPtr) => notify(condition, Count::One, real),
    #[version = CONDITION_VERSION]
    pthread_cond_broadcast(condition: CondPtr) => notify(condition, Count::All, real),

    pthread_rwlock_rdlock(lock: RwLockPtr) => read(lock, Until::NEVER, real),
    pthread_rwlock_tryrdlock(lock: RwLockPtr) => tried(lock, real()),
    pthread_rwlock_timedrdlock(lock: RwLockPtr, until: TimePtr) => {
        read(lock, Until::calendar(until), real)
    },
    pthread_rwlock_clockrdlock(lock: RwLockPtr, clock: clockid_t, until: TimePtr) => {
        read(lock, Until(clock, until), real)
    },
    pthread_rwlock_wrlock(lock: RwLockPtr) => write(lock, Until::NEVER, real),
    pthread_rwlock_trywrlock(lock: RwLockPtr) => after_readers(lock, tried(lock, real())),
    pthread_rwlock_timedwrlock(lock: RwLockPtr, until: TimePtr) => {
        write(lock, Until::calendar(until), real)
    },
    pthread_rwlock_clockwrlock(lock: RwLockPtr, clock: clockid_t, until: TimePtr) => {
        write(lock, Until(clock, until), real)
    },
    pthread_rwlock_unlock(lock: RwLockPtr) => {
        modelled::begin_change(lock);
        // This word is glibc's `__cur_writer`, which changes only under the write lock.
        match lock.cast::<c_int>().add(6).read() {
            0 => release(EventKind::ReadUnlock, lock, EventSetKey::ReadersOf),
            _ => release(EventKind::Unlock, lock, EventSetKey::At),
        }
        real()
    },

    pthread_spin_lock(lock: *mut pthread_spinlock_t) => {
        take(lock, Until::NEVER, || libc::pthread_spin_trylock(lock), real)
    },
    pthread_spin_trylock(lock: *mut pthread_spinlock_t) => tried(lock, real()),
    pthread_spin_unlock(lock: *mut pthread_spinlock_t) => unlock(lock, real),

    sem_wait(semaphore: *mut sem_t) => decrement(semaphore, Until::NEVER, real),
    sem_trywait(semaphore: *mut sem_t) => tried(semaphore, real()),
    sem_timedwait(semaphore: *mut sem_t, until: TimePtr) => {
        decrement(semaphore, Until::calendar(until), real)
    },
    sem_clockwait(semaphore: *mut sem_t, clock: clockid_t, until: TimePtr) => {
        decrement(semaphore, Until(clock, until), real)
    },
    sem_getvalue(semaphore: *mut sem_t, value: *mut c_int) => {
        modelled::rule_out_proof();
        real()
    },
    sem_post(semaphore: *mut sem_t) => unlock(semaphore, real),

    pthread_once(once: *mut pthread_once_t, routine: extern "C" fn()) => call_once(once, routine),
}
