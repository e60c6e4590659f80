//! The program's `errno`, which the runtime's own system calls must not change.

use std::ffi::c_int;

#[inline(always)]
pub fn get() -> c_int {
    // SAFETY: libc gives the address of this thread's own `errno`.
    unsafe { *libc::__errno_location() }
}

#[inline(always)]
pub fn set(value: c_int) {
    // SAFETY: as in `get`.
    unsafe { *libc::__errno_location() = value }
}
