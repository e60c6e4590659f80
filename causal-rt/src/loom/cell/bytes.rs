//! A copy of what a small cell holds, to see whether a write has changed it.

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::mem::{self, MaybeUninit};

/// The largest value that is copied; it bounds the cost of each write.
const MOST_BYTES: usize = 64;

pub struct Bytes([MaybeUninit<u8>; MOST_BYTES]);

impl Bytes {
    /// Returns `None` for a large value, and for those that are likely to stand for other memory: an empty one, and one
    /// with a destructor.
    pub fn of<T: ?Sized>(cell: &UnsafeCell<T>) -> Option<Bytes> {
        let (mut bytes, size) = ([MaybeUninit::new(0); MOST_BYTES], size_of_val(cell));
        ((1..=MOST_BYTES).contains(&size) && !mem::needs_drop::<T>()).then(|| {
            // SAFETY: both have `size` bytes, and no other thread of a model is running.
            unsafe { bytes.as_mut_ptr().copy_from_nonoverlapping(cell.get().cast(), size) };
            Bytes(bytes)
        })
    }
}

impl PartialEq for Bytes {
    fn eq(&self, other: &Bytes) -> bool {
        unsafe extern "C" {
            fn memcmp(left: *const c_void, right: *const c_void, size: usize) -> c_int;
        }
        // Rust may not read padding, so the optimiser must not see what is compared.
        let [left, right] = std::hint::black_box([self, other].map(|it| it.0.as_ptr().cast()));
        // SAFETY: each has that many bytes.
        unsafe { memcmp(left, right, MOST_BYTES) == 0 }
    }
}
