//! For whatever stands in front of `pthread_create`. The rules of `exchange` hold here too.

use std::ffi::c_void;

use crate::schedule;
use crate::sys::context::{self, Routine};

/// The signature of [`start_context`].
pub type StartContext =
    unsafe fn(*mut libc::pthread_t, *const libc::pthread_attr_t, Routine, *mut c_void) -> bool;

/// Stands for `pthread_create` if the thread is to be a context of this engine's, and returns whether.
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
