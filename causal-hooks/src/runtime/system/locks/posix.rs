//! The locks of POSIX, with glibc's variants that take a clock.

use std::ffi::c_int;

use causal_engine::event::EventKind;
use causal_engine::schedule::Count;
use libc::{
    CLOCK_MONOTONIC, CLOCK_REALTIME, clockid_t, pthread_cond_t, pthread_mutex_t, pthread_once_t,
    pthread_rwlock_t, pthread_spinlock_t, sem_t, timespec,
};

use super::protocol::{
    EXPIRED, Until, acquire, call_once, lock_mutex, locked, release, take, wait, wake,
};
use crate::runtime::errno;
use crate::runtime::system::event_sets::{self, Object};

unsafe extern "C" {
    fn pthread_mutex_clocklock(
        lock: *mut pthread_mutex_t,
        clock: clockid_t,
        until: *const timespec,
    ) -> c_int;
    fn pthread_cond_clockwait(
        condition: *mut pthread_cond_t,
        lock: *mut pthread_mutex_t,
        clock: clockid_t,
        until: *const timespec,
    ) -> c_int;
    fn sem_clockwait(semaphore: *mut sem_t, clock: clockid_t, until: *const timespec) -> c_int;
    fn pthread_rwlock_timedrdlock(lock: *mut pthread_rwlock_t, until: *const timespec) -> c_int;
    fn pthread_rwlock_timedwrlock(lock: *mut pthread_rwlock_t, until: *const timespec) -> c_int;
    fn pthread_rwlock_clockrdlock(
        lock: *mut pthread_rwlock_t,
        clock: clockid_t,
        until: *const timespec,
    ) -> c_int;
    fn pthread_rwlock_clockwrlock(
        lock: *mut pthread_rwlock_t,
        clock: clockid_t,
        until: *const timespec,
    ) -> c_int;
}

/// # Safety
/// `lock` is the program's, here and below.
unsafe fn read(lock: *mut pthread_rwlock_t, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    // SAFETY: the caller vouches for it.
    take(lock, until, || unsafe { pthread_rwlock_timedrdlock(lock, &EXPIRED) }, real)
}

unsafe fn write(lock: *mut pthread_rwlock_t, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    // SAFETY: the caller vouches for it.
    after_readers(
        lock,
        take(lock, until, || unsafe { pthread_rwlock_timedwrlock(lock, &EXPIRED) }, real),
    )
}

fn write_locked(lock: *mut pthread_rwlock_t, error: c_int) -> c_int {
    after_readers(lock, locked(lock, error))
}

fn after_readers(lock: *mut pthread_rwlock_t, error: c_int) -> c_int {
    if error == 0 {
        acquire(EventKind::Lock, lock, Object::ReadersOf);
    }
    error
}

/// A semaphore's functions leave their error in `errno`.
unsafe fn decrement(semaphore: *mut sem_t, until: Until, real: impl FnOnce() -> c_int) -> c_int {
    let error_of = |result: c_int| if result == 0 { 0 } else { errno::get() };
    // SAFETY: the caller vouches for it.
    let attempt = || error_of(unsafe { libc::sem_trywait(semaphore) });
    match take(semaphore, until, attempt, || error_of(real())) {
        0 => 0,
        error => {
            errno::set(error);
            -1
        }
    }
}

locks! {
    pthread_mutex_lock(lock: *mut pthread_mutex_t) {
        lock_mutex(lock, Until::NEVER, || libc::pthread_mutex_lock(lock))
    }
    pthread_mutex_trylock(lock: *mut pthread_mutex_t) {
        locked(lock, libc::pthread_mutex_trylock(lock))
    }
    pthread_mutex_timedlock(lock: *mut pthread_mutex_t, until: *const timespec) {
        lock_mutex(lock, Until::calendar(until), || libc::pthread_mutex_timedlock(lock, until))
    }
    pthread_mutex_clocklock(lock: *mut pthread_mutex_t, clock: clockid_t, until: *const timespec) {
        lock_mutex(lock, Until(clock, until), || pthread_mutex_clocklock(lock, clock, until))
    }
    pthread_mutex_unlock(lock: *mut pthread_mutex_t) {
        release(EventKind::Unlock, lock, Object::At);
        libc::pthread_mutex_unlock(lock)
    }
    pthread_mutex_destroy(lock: *mut pthread_mutex_t) {
        event_sets::forget(Object::At(lock.addr()));
        libc::pthread_mutex_destroy(lock)
    }

    #[version = "GLIBC_2.3.2"]
    pthread_cond_wait(condition: *mut pthread_cond_t, lock: *mut pthread_mutex_t) {
        wait(condition, lock, Until::NEVER, || libc::pthread_cond_wait(condition, lock))
    }
    #[version = "GLIBC_2.3.2"]
    pthread_cond_timedwait(
        condition: *mut pthread_cond_t, lock: *mut pthread_mutex_t, until: *const timespec
    ) {
        // glibc has no way to ask a condition for its clock, but the monotonic one counts from the
        // boot, and so is decades behind the calendar.
        let clock = if (*until).tv_sec > 1 << 30 { CLOCK_REALTIME } else { CLOCK_MONOTONIC };
        let real = || libc::pthread_cond_timedwait(condition, lock, until);
        wait(condition, lock, Until(clock, until), real)
    }
    pthread_cond_clockwait(
        condition: *mut pthread_cond_t, lock: *mut pthread_mutex_t,
        clock: clockid_t, until: *const timespec
    ) {
        let real = || pthread_cond_clockwait(condition, lock, clock, until);
        wait(condition, lock, Until(clock, until), real)
    }
    #[version = "GLIBC_2.3.2"]
    pthread_cond_signal(condition: *mut pthread_cond_t) {
        wake(condition, Count::One);
        libc::pthread_cond_signal(condition)
    }
    #[version = "GLIBC_2.3.2"]
    pthread_cond_broadcast(condition: *mut pthread_cond_t) {
        wake(condition, Count::All);
        libc::pthread_cond_broadcast(condition)
    }

    pthread_rwlock_rdlock(lock: *mut pthread_rwlock_t) {
        read(lock, Until::NEVER, || libc::pthread_rwlock_rdlock(lock))
    }
    pthread_rwlock_tryrdlock(lock: *mut pthread_rwlock_t) {
        locked(lock, libc::pthread_rwlock_tryrdlock(lock))
    }
    pthread_rwlock_timedrdlock(lock: *mut pthread_rwlock_t, until: *const timespec) {
        read(lock, Until::calendar(until), || pthread_rwlock_timedrdlock(lock, until))
    }
    pthread_rwlock_clockrdlock(
        lock: *mut pthread_rwlock_t, clock: clockid_t, until: *const timespec
    ) {
        read(lock, Until(clock, until), || pthread_rwlock_clockrdlock(lock, clock, until))
    }
    pthread_rwlock_wrlock(lock: *mut pthread_rwlock_t) {
        write(lock, Until::NEVER, || libc::pthread_rwlock_wrlock(lock))
    }
    pthread_rwlock_trywrlock(lock: *mut pthread_rwlock_t) {
        write_locked(lock, libc::pthread_rwlock_trywrlock(lock))
    }
    pthread_rwlock_timedwrlock(lock: *mut pthread_rwlock_t, until: *const timespec) {
        write(lock, Until::calendar(until), || pthread_rwlock_timedwrlock(lock, until))
    }
    pthread_rwlock_clockwrlock(
        lock: *mut pthread_rwlock_t, clock: clockid_t, until: *const timespec
    ) {
        write(lock, Until(clock, until), || pthread_rwlock_clockwrlock(lock, clock, until))
    }
    pthread_rwlock_unlock(lock: *mut pthread_rwlock_t) {
        // glibc's `__cur_writer`, which changes only under the write side.
        match lock.cast::<c_int>().add(6).read() {
            0 => release(EventKind::ReadUnlock, lock, Object::ReadersOf),
            _ => release(EventKind::Unlock, lock, Object::At),
        }
        libc::pthread_rwlock_unlock(lock)
    }

    pthread_spin_lock(lock: *mut pthread_spinlock_t) {
        take(lock, Until::NEVER, || libc::pthread_spin_trylock(lock), || libc::pthread_spin_lock(lock))
    }
    pthread_spin_trylock(lock: *mut pthread_spinlock_t) {
        locked(lock, libc::pthread_spin_trylock(lock))
    }
    pthread_spin_unlock(lock: *mut pthread_spinlock_t) {
        release(EventKind::Unlock, lock, Object::At);
        libc::pthread_spin_unlock(lock)
    }

    sem_wait(semaphore: *mut sem_t) {
        decrement(semaphore, Until::NEVER, || libc::sem_wait(semaphore))
    }
    sem_trywait(semaphore: *mut sem_t) {
        locked(semaphore, libc::sem_trywait(semaphore))
    }
    sem_timedwait(semaphore: *mut sem_t, until: *const timespec) {
        decrement(semaphore, Until::calendar(until), || libc::sem_timedwait(semaphore, until))
    }
    sem_clockwait(semaphore: *mut sem_t, clock: clockid_t, until: *const timespec) {
        decrement(semaphore, Until(clock, until), || sem_clockwait(semaphore, clock, until))
    }
    sem_post(semaphore: *mut sem_t) {
        release(EventKind::Unlock, semaphore, Object::At);
        libc::sem_post(semaphore)
    }

    pthread_once(once: *mut pthread_once_t, routine: extern "C" fn()) {
        call_once(once, routine)
    }
}
