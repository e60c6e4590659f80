//! The locks of C11. glibc builds them on those of POSIX, but not through their exported names.

use causal_engine::event::EventKind;
use causal_engine::schedule::Count;
use libc::{pthread_cond_t, pthread_mutex_t, pthread_once_t, timespec};

use super::protocol::{self, Until, lock_mutex, locked, release, wait, wake};
use crate::runtime::system::event_sets::{self, Object};
use crate::runtime::system::threads::c11_status as status;

locks! {
    mtx_lock(lock: *mut pthread_mutex_t) {
        status(lock_mutex(lock, Until::NEVER, || libc::pthread_mutex_lock(lock)))
    }
    mtx_trylock(lock: *mut pthread_mutex_t) {
        status(locked(lock, libc::pthread_mutex_trylock(lock)))
    }
    mtx_timedlock(lock: *mut pthread_mutex_t, until: *const timespec) {
        let real = || libc::pthread_mutex_timedlock(lock, until);
        status(lock_mutex(lock, Until::calendar(until), real))
    }
    mtx_unlock(lock: *mut pthread_mutex_t) {
        release(EventKind::Unlock, lock, Object::At);
        status(libc::pthread_mutex_unlock(lock))
    }
    mtx_destroy(lock: *mut pthread_mutex_t) {
        event_sets::forget(Object::At(lock.addr()));
        libc::pthread_mutex_destroy(lock)
    }
    cnd_wait(condition: *mut pthread_cond_t, lock: *mut pthread_mutex_t) {
        status(wait(condition, lock, Until::NEVER, || libc::pthread_cond_wait(condition, lock)))
    }
    cnd_timedwait(
        condition: *mut pthread_cond_t, lock: *mut pthread_mutex_t, until: *const timespec
    ) {
        let real = || libc::pthread_cond_timedwait(condition, lock, until);
        status(wait(condition, lock, Until::calendar(until), real))
    }
    cnd_signal(condition: *mut pthread_cond_t) {
        wake(condition, Count::One);
        status(libc::pthread_cond_signal(condition))
    }
    cnd_broadcast(condition: *mut pthread_cond_t) {
        wake(condition, Count::All);
        status(libc::pthread_cond_broadcast(condition))
    }
    call_once(once: *mut pthread_once_t, routine: extern "C" fn()) {
        protocol::call_once(once, routine)
    }
}
