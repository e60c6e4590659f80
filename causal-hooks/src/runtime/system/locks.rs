//! libc's own locks, which C code and a few crates use.

use std::ffi::c_int;
use std::ptr;

use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{self, Count, Wait, WakeReason};
use libc::{
    pthread_barrier_t, pthread_cond_t, pthread_mutex_t, pthread_once_t, pthread_rwlock_t,
    pthread_spinlock_t, sem_t, timespec,
};

use super::event_sets::{self, Object};
use super::time;
use crate::runtime::calls::at_call_site;
use crate::runtime::errno;

fn release<T>(kind: EventKind, lock: *mut T, object: fn(usize) -> Object) {
    at_call_site(|site| event_sets::send(Event::new(kind, site, lock.addr()), object(lock.addr())));
    // They run only once the caller has really released it, at its next step.
    wake(lock, Count::All);
}

fn wake<T>(key: *mut T, count: Count) {
    if schedule::is_scheduled() {
        schedule::wake(key.addr(), count);
    }
}

/// Takes `lock` by `block`, or under a schedule by `attempt`, which returns `None` if it must wait.
fn take<T>(
    lock: *mut T,
    until: *const timespec,
    attempt: impl Fn() -> Option<c_int>,
    block: impl FnOnce() -> c_int,
) -> c_int {
    if !schedule::is_scheduled() {
        return block();
    }
    at_call_site(|site| {
        let event = Event::new(EventKind::Update, site, lock.addr());
        // SAFETY: it is null, or the deadline of the program's own call.
        let wait = Wait::on(event).until(unsafe { time::deadline(libc::CLOCK_REALTIME, until) });
        schedule::point(event);
        loop {
            match attempt() {
                Some(error) => return error,
                None if schedule::wait(&wait, || true) == WakeReason::ByDeadline => {
                    return libc::ETIMEDOUT;
                }
                None => {}
            }
        }
    })
}

fn unless_busy(error: c_int) -> Option<c_int> {
    (error != libc::EBUSY).then_some(error)
}

/// # Safety
/// `lock` is the program's, and `until` null or a time.
unsafe fn lock_mutex(lock: *mut pthread_mutex_t, until: *const timespec) -> c_int {
    // SAFETY: the caller vouches for both.
    unsafe {
        let block = || match until.is_null() {
            true => libc::pthread_mutex_lock(lock),
            false => libc::pthread_mutex_timedlock(lock, until),
        };
        locked(lock, take(lock, until, || unless_busy(libc::pthread_mutex_trylock(lock)), block))
    }
}

/// # Safety
/// As for `lock_mutex`, and the caller holds `lock`.
unsafe fn wait(
    condition: *mut pthread_cond_t,
    lock: *mut pthread_mutex_t,
    until: *const timespec,
    block: impl FnOnce() -> c_int,
) -> c_int {
    release(EventKind::Unlock, lock, Object::At);
    if !schedule::is_scheduled() {
        let error = block();
        locked(lock, 0);
        return error;
    }
    // SAFETY: the caller vouches for all three. glibc has no way to ask a condition for its clock,
    // but the monotonic one counts from the boot, and so is decades behind the calendar.
    unsafe {
        let is_calendar = until.as_ref().is_some_and(|time| time.tv_sec > 1 << 30);
        let clock = if is_calendar { libc::CLOCK_REALTIME } else { libc::CLOCK_MONOTONIC };
        let deadline = time::deadline(clock, until);
        libc::pthread_mutex_unlock(lock);
        let woken = at_call_site(|site| {
            let event = Event::new(EventKind::Wait, site, condition.addr());
            schedule::wait(&Wait::on(event).until(deadline), || true)
        });
        lock_mutex(lock, ptr::null());
        if woken == WakeReason::ByDeadline { libc::ETIMEDOUT } else { 0 }
    }
}

/// # Safety
/// `semaphore` is the program's, and `until` null or a time.
unsafe fn decrement(
    semaphore: *mut sem_t,
    until: *const timespec,
    block: impl FnOnce() -> c_int,
) -> c_int {
    // SAFETY: the caller vouches for it.
    let attempt = || (unsafe { libc::sem_trywait(semaphore) } == 0).then_some(0);
    match locked(semaphore, take(semaphore, until, attempt, block)) {
        libc::ETIMEDOUT => {
            errno::set(libc::ETIMEDOUT);
            -1
        }
        result => result,
    }
}

fn acquire<T>(kind: EventKind, lock: *mut T, object: fn(usize) -> Object) {
    at_call_site(|site| {
        event_sets::receive(Event::new(kind, site, lock.addr()), object(lock.addr()))
    });
}

fn locked<T>(lock: *mut T, error: c_int) -> c_int {
    if error == 0 || error == libc::EOWNERDEAD {
        acquire(EventKind::Lock, lock, Object::At);
    }
    error
}

fn write_locked(lock: *mut pthread_rwlock_t, error: c_int) -> c_int {
    if error == 0 {
        acquire(EventKind::Lock, lock, Object::ReadersOf);
    }
    locked(lock, error)
}

/// Whether a writer holds the lock, by glibc's `__cur_writer`.
///
/// # Safety
/// The caller holds `lock`.
unsafe fn has_writer(lock: *mut pthread_rwlock_t) -> bool {
    // SAFETY: the field is within the lock, and changes only under its write side.
    unsafe { lock.cast::<c_int>().add(6).read() != 0 }
}

/// Each body makes the program's own call, and then or before that tells the engine.
macro_rules! locks {
    ($($(#[version = $version:literal])? $name:ident($($parameter:ident: $type:ty),*) $body:block)*) => {
        interpose! {$(
            $(#[version = $version])?
            fn $name($($parameter: $type),*) -> c_int {
                // SAFETY: the arguments are the program's own.
                unsafe { $body }
            }
        )*}
    };
}

locks! {
    pthread_mutex_lock(lock: *mut pthread_mutex_t) {
        lock_mutex(lock, ptr::null())
    }
    pthread_mutex_trylock(lock: *mut pthread_mutex_t) {
        locked(lock, libc::pthread_mutex_trylock(lock))
    }
    pthread_mutex_timedlock(lock: *mut pthread_mutex_t, until: *const timespec) {
        lock_mutex(lock, until)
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
        wait(condition, lock, ptr::null(), || libc::pthread_cond_wait(condition, lock))
    }
    #[version = "GLIBC_2.3.2"]
    pthread_cond_timedwait(
        condition: *mut pthread_cond_t,
        lock: *mut pthread_mutex_t,
        until: *const timespec
    ) {
        wait(condition, lock, until, || libc::pthread_cond_timedwait(condition, lock, until))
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
        let attempt = || unless_busy(libc::pthread_rwlock_tryrdlock(lock));
        locked(lock, take(lock, ptr::null(), attempt, || libc::pthread_rwlock_rdlock(lock)))
    }
    pthread_rwlock_tryrdlock(lock: *mut pthread_rwlock_t) {
        locked(lock, libc::pthread_rwlock_tryrdlock(lock))
    }
    pthread_rwlock_wrlock(lock: *mut pthread_rwlock_t) {
        let attempt = || unless_busy(libc::pthread_rwlock_trywrlock(lock));
        write_locked(lock, take(lock, ptr::null(), attempt, || libc::pthread_rwlock_wrlock(lock)))
    }
    pthread_rwlock_trywrlock(lock: *mut pthread_rwlock_t) {
        write_locked(lock, libc::pthread_rwlock_trywrlock(lock))
    }
    pthread_rwlock_unlock(lock: *mut pthread_rwlock_t) {
        match has_writer(lock) {
            true => release(EventKind::Unlock, lock, Object::At),
            false => release(EventKind::ReadUnlock, lock, Object::ReadersOf),
        }
        libc::pthread_rwlock_unlock(lock)
    }

    pthread_spin_lock(lock: *mut pthread_spinlock_t) {
        let attempt = || unless_busy(libc::pthread_spin_trylock(lock));
        locked(lock, take(lock, ptr::null(), attempt, || libc::pthread_spin_lock(lock)))
    }
    pthread_spin_trylock(lock: *mut pthread_spinlock_t) {
        locked(lock, libc::pthread_spin_trylock(lock))
    }
    pthread_spin_unlock(lock: *mut pthread_spinlock_t) {
        release(EventKind::Unlock, lock, Object::At);
        libc::pthread_spin_unlock(lock)
    }

    sem_wait(semaphore: *mut sem_t) {
        decrement(semaphore, ptr::null(), || libc::sem_wait(semaphore))
    }
    sem_trywait(semaphore: *mut sem_t) {
        locked(semaphore, libc::sem_trywait(semaphore))
    }
    sem_timedwait(semaphore: *mut sem_t, until: *const timespec) {
        decrement(semaphore, until, || libc::sem_timedwait(semaphore, until))
    }
    sem_post(semaphore: *mut sem_t) {
        release(EventKind::Unlock, semaphore, Object::At);
        libc::sem_post(semaphore)
    }

    pthread_barrier_wait(barrier: *mut pthread_barrier_t) {
        release(EventKind::Barrier, barrier, Object::At);
        let role = libc::pthread_barrier_wait(barrier);
        acquire(EventKind::Barrier, barrier, Object::At);
        role
    }

    pthread_once(once: *mut pthread_once_t, routine: extern "C" fn()) {
        let outer = ONCE.replace(Some((once, routine)));
        let error = libc::pthread_once(once, run_once);
        ONCE.set(outer);
        acquire(EventKind::Once, once, Object::At);
        error
    }
}

type Once = (*mut pthread_once_t, extern "C" fn());

thread_local! {
    /// The innermost call of `pthread_once`, whose routine takes no argument.
    static ONCE: std::cell::Cell<Option<Once>> = const { std::cell::Cell::new(None) };
}

extern "C" fn run_once() {
    if let Some((once, routine)) = ONCE.get() {
        routine();
        release(EventKind::Once, once, Object::At);
    }
}
