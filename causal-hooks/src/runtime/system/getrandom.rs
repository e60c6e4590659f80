//! The kernel's random bytes, which under a schedule come from its seed. They seed hash maps.

use std::ffi::{c_uint, c_void};

use causal_engine::schedule;

/// Fills `buffer` from the schedule's seed. Returns `None` if the kernel must fill it.
///
/// # Safety
/// `buffer` is writable for `length` bytes.
pub unsafe fn fill(buffer: *mut c_void, length: usize) -> Option<isize> {
    // SAFETY: the caller vouches for it.
    let bytes = (length > 0 && !buffer.is_null())
        .then(|| unsafe { std::slice::from_raw_parts_mut(buffer.cast(), length) })?;
    schedule::random_bytes(bytes).then_some(length.cast_signed())
}

/// This is interposed, since the getrandom crate finds the function by `dlsym`.
#[unsafe(export_name = "__interpose_getrandom")]
unsafe extern "C" fn getrandom(buffer: *mut c_void, length: usize, flags: c_uint) -> isize {
    // SAFETY: the program's own call.
    unsafe { fill(buffer, length).unwrap_or_else(|| from_kernel(buffer, length, flags)) }
}

/// Serves the runtime's own std too, in place of libc's function. From glibc 2.41 that blocks signals
/// and maps memory at a thread's first call, and neither can be rolled back.
#[unsafe(export_name = "__next_getrandom")]
unsafe extern "C" fn from_kernel(buffer: *mut c_void, length: usize, flags: c_uint) -> isize {
    // SAFETY: the caller passes room for `length` bytes.
    unsafe { libc::syscall(libc::SYS_getrandom, buffer, length, flags) as isize }
}
