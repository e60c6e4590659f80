//! For whatever stands in front of `pthread_create`. The rules of `exchange` hold here too.

use std::ffi::{c_int, c_void};
use std::sync::Arc;

use crate::schedule;
use crate::sys::context::{self, Routine};

/// The signature of [`start_context`].
pub type StartContext =
    unsafe fn(*mut libc::pthread_t, *const libc::pthread_attr_t, Routine, *mut c_void) -> bool;

/// Stands for `pthread_create` if the thread is to be a context of this engine's, and returns whether it is one.
///
/// # Safety
/// As for `pthread_create`.
pub unsafe fn start_context(
    handle: *mut libc::pthread_t,
    attributes: *const libc::pthread_attr_t,
    routine: Routine,
    argument: *mut c_void,
) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let size = || context::requested_stack_size(attributes);
        let context = schedule::start_as_context(size, routine, argument);
        context.map(|context| handle.write(context.handle())).is_some()
    }
}

/// Stands for `pthread_create`. `start_real` starts a real thread, with the caller's handle and attributes.
///
/// # Safety
/// As for `pthread_create`.
pub unsafe fn start_thread(
    handle: *mut libc::pthread_t,
    attributes: *const libc::pthread_attr_t,
    routine: Routine,
    argument: *mut c_void,
    start_real: impl FnOnce(Routine, *mut c_void) -> c_int,
) -> c_int {
    type Counted = (Routine, *mut c_void, Arc<()>);
    extern "C" fn run_counted(start: *mut c_void) -> *mut c_void {
        // SAFETY: the box is this thread's.
        let (routine, argument, _count): Counted = *unsafe { Box::from_raw(start.cast()) };
        routine(argument)
    }
    let count = schedule::count_unseen_thread();
    // SAFETY: the caller's promise.
    if unsafe { start_context(handle, attributes, routine, argument) } {
        return 0;
    }
    let Some(count) = count else { return start_real(routine, argument) };
    let start: *mut Counted = Box::into_raw(Box::new((routine, argument, count)));
    let error = start_real(run_counted, start.cast());
    if error != 0 {
        // SAFETY: no thread has got the box.
        drop(unsafe { Box::from_raw(start) });
    }
    error
}
