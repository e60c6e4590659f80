//! Memory that a shared library frees, maps or unmaps. It must not keep its history, but is not
//! checked. These definitions are weak, so that an allocator of the program's own replaces them.

use std::ffi::{c_int, c_void};

use causal_engine::detect;
use causal_engine::sys::{next_free, next_realloc};

fn forget(start: *mut c_void, size: impl FnOnce() -> usize) {
    if detect::is_active() && !start.is_null() && start != libc::MAP_FAILED {
        detect::forget(start.addr()..start.addr().saturating_add(size()));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __weak_free(block: *mut c_void) {
    // SAFETY: this is the caller's own call.
    unsafe {
        forget(block, || libc::malloc_usable_size(block));
        next_free(block)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __weak_realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: this is the caller's own call.
    unsafe {
        forget(block, || libc::malloc_usable_size(block));
        next_realloc(block, size)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __weak_munmap(start: *mut c_void, size: usize) -> c_int {
    forget(start, || size);
    // SAFETY: this is the caller's own call.
    unsafe { libc::syscall(libc::SYS_munmap, start, size) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __weak_mmap(
    hint: usize,
    size: usize,
    access: c_int,
    flags: c_int,
    file: c_int,
    offset: i64,
) -> *mut c_void {
    let [access, flags, file] = [access, flags, file].map(i64::from);
    // SAFETY: this is the caller's own call.
    let start = unsafe { libc::syscall(libc::SYS_mmap, hint, size, access, flags, file, offset) }
        as *mut c_void;
    forget(start, || size);
    start
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __weak_mmap64(
    hint: usize,
    size: usize,
    access: c_int,
    flags: c_int,
    file: c_int,
    offset: i64,
) -> *mut c_void {
    // SAFETY: this is the caller's own call, under its other name.
    unsafe { __weak_mmap(hint, size, access, flags, file, offset) }
}
