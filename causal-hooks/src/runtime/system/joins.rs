//! How a program's threads are joined.

use std::ffi::{c_int, c_void};
use std::time::Instant;

use causal_engine::schedule::Observation;
use causal_engine::{detect, schedule, sys};
use libc::{pthread_t, timespec};

use super::threads::{JOINABLE, Joinable, c11_status, wait_for_exiting_thread};
use super::time;
use crate::runtime::calls::at_call_site;

/// Where a join stores the thread's result, or null.
type ResultPtr = *mut *mut c_void;

interpose! {|real|
    pthread_join(handle: pthread_t, result: ResultPtr) => join(handle, result),
    pthread_tryjoin_np(handle: pthread_t, result: ResultPtr) => {
        join_by(handle, result, || Some(schedule::now()), libc::EBUSY, real)
    },
    pthread_timedjoin_np(handle: pthread_t, result: ResultPtr, until: *const timespec) => {
        let deadline = || time::deadline(libc::CLOCK_REALTIME, until);
        join_by(handle, result, deadline, libc::ETIMEDOUT, real)
    },
    pthread_clockjoin_np(
        handle: pthread_t, result: ResultPtr, clock: c_int, until: *const timespec
    ) => join_by(handle, result, || time::deadline(clock, until), libc::ETIMEDOUT, real),
    thrd_join(handle: pthread_t, result: *mut c_int) => {
        let mut word = std::ptr::null_mut();
        let error = join(handle, &mut word);
        if error == 0 && !result.is_null() {
            *result = word.addr() as c_int;
        }
        c11_status(error)
    },
    pthread_detach(handle: pthread_t) => {
        if withdraw(handle).is_some_and(|it| it.context.is_some()) { 0 } else { real() }
    },
}

/// # Safety
/// The arguments are valid for `pthread_join`.
unsafe fn join(handle: pthread_t, result: ResultPtr) -> c_int {
    // SAFETY: the program's own call.
    let (mut error, join) = (None, || unsafe { libc::pthread_join(handle, result) });
    // SAFETY: it only names the caller.
    let is_self = handle == unsafe { libc::pthread_self() };
    if let Some(Joinable { exit, context }) = withdraw(handle).filter(|_| !is_self) {
        at_call_site(|site| exit.join(site, || error = Some(join())));
        if let Some(context) = context {
            // SAFETY: the caller is on the same carrier, and passes null or room for the result.
            unsafe { result.as_mut().into_iter().for_each(|result| *result = context.result()) };
            return 0;
        }
        wait_for_exiting_thread();
    }
    error.unwrap_or_else(join)
}

/// A join that gives up with the error `late`.
///
/// # Safety
/// The arguments are valid for `pthread_join`.
unsafe fn join_by(
    handle: pthread_t,
    result: ResultPtr,
    deadline: impl FnOnce() -> Option<Instant>,
    late: c_int,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let exit = (!detect::is_busy())
        .then(|| sys::lock(&JOINABLE).get(&handle).map(|it| it.exit.clone()))
        .flatten();
    let Some(exit) = exit else { return real() };
    if schedule::is_scheduled() {
        schedule::note(Observation::Unmodelled(
            "joins a thread with a timeout. Join it without one",
        ));
        let has_ended = at_call_site(|site| exit.wait_until(deadline(), site));
        // SAFETY: the caller's promise.
        return if has_ended { unsafe { join(handle, result) } } else { late };
    }
    let error = real();
    if error == 0 {
        at_call_site(|site| exit.join(site, || ()));
    }
    error
}

fn withdraw(handle: pthread_t) -> Option<Joinable> {
    (!detect::is_busy()).then(|| sys::lock(&JOINABLE).remove(&handle))?
}

pub fn reset() {
    sys::lock(&JOINABLE).clear();
}
