//! The locks of C11. glibc builds them on those of POSIX, but not through their exported names.

use causal_engine::schedule::Count;
use libc::pthread_once_t;

use super::once::call_once;
use super::protocol::{
    CondPtr, MutexPtr, TimePtr, Until, destroy, lock_mutex, notify, try_lock_mutex, unlock_mutex,
    wait,
};
use crate::runtime::system::threads::c11_status as status;

interpose! {|real|
    mtx_lock(lock: MutexPtr) => {
        status(lock_mutex(lock, Until::NEVER, || libc::pthread_mutex_lock(lock)))
    },
    mtx_trylock(lock: MutexPtr) => status(try_lock_mutex(lock)),
    mtx_timedlock(lock: MutexPtr, until: TimePtr) => {
        let posix = || libc::pthread_mutex_timedlock(lock, until);
        status(lock_mutex(lock, Until::calendar(until), posix))
    },
    mtx_unlock(lock: MutexPtr) => status(unlock_mutex(lock)),
    mtx_destroy(lock: MutexPtr) => destroy(lock, || libc::pthread_mutex_destroy(lock)),
    cnd_wait(condition: CondPtr, lock: MutexPtr) => {
        status(wait(condition, lock, Until::NEVER, || libc::pthread_cond_wait(condition, lock)))
    },
    cnd_timedwait(condition: CondPtr, lock: MutexPtr, until: TimePtr) => {
        let posix = || libc::pthread_cond_timedwait(condition, lock, until);
        status(wait(condition, lock, Until::calendar(until), posix))
    },
    cnd_signal(condition: CondPtr) => {
        status(notify(condition, Count::One, || libc::pthread_cond_signal(condition)))
    },
    cnd_broadcast(condition: CondPtr) => {
        status(notify(condition, Count::All, || libc::pthread_cond_broadcast(condition)))
    },
    call_once(once: *mut pthread_once_t, routine: extern "C" fn()) => call_once(once, routine),
}
