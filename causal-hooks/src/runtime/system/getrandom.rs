//! The kernel's random bytes, which under a schedule are the same each time. They seed hash maps.

use std::ffi::{c_uint, c_void};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::{random, schedule};

/// Counts up from the seed.
static STATE: AtomicU64 = AtomicU64::new(0);

/// Each test has its own bytes, so that the names that two tests make from them differ.
pub fn seed(test: &str) {
    STATE.store(random::hash_bytes(test.as_bytes()), Relaxed);
}

/// # Safety
/// `buffer` is writable for `length` bytes.
pub unsafe fn fill(buffer: *mut u8, length: usize) -> usize {
    let stream = random::mix(0, STATE.fetch_add(1, Relaxed));
    for index in 0..length {
        // SAFETY: the caller vouches for it.
        unsafe { buffer.add(index).write(random::mix(stream, index as u64) as u8) };
    }
    length
}

// The getrandom crate finds the function by `dlsym`.
interpose! {
    fn getrandom(buffer: *mut c_void, length: usize, flags: c_uint) -> isize {
        // SAFETY: the program's own call.
        unsafe {
            match schedule::is_scheduled() {
                true => fill(buffer.cast(), length).cast_signed(),
                false => libc::getrandom(buffer, length, flags),
            }
        }
    }
}
