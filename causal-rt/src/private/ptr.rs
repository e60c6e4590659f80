//! The functions of `std::ptr` and `std::slice` that touch memory.
//!
//! `ptr::write(p, v)` becomes `write(ptr::write, p, v, site)`. Passing the user's own path keeps its
//! import in use and its turbofish in force. Each function has the safety contract of its `real`.

use super::extent::{extent, load, store};
use super::types::{IsCell, IsCopy, IsPlain, Size};
use crate::access::{self, At, TypeName};

#[inline(always)]
pub(super) fn record_copy(from: usize, to: usize, size: usize, ty: TypeName, at: At) {
    access::read(from, size, at);
    access::write(to, size, ty, at);
}

#[inline(always)]
pub(super) fn record_swap(one: usize, other: usize, size: usize, ty: TypeName, at: At) {
    access::write(one, size, ty, at);
    access::write(other, size, ty, at);
}

#[inline(always)]
fn bytes<T>(count: usize) -> usize {
    size_of::<T>().saturating_mul(count)
}

#[inline(always)]
pub unsafe fn read<T>(real: unsafe fn(*const T) -> T, from: *const T, at: At) -> T {
    load(from, at);
    // SAFETY: the caller's promise.
    unsafe { real(from) }
}

/// This function stands for `ptr::replace` too.
#[inline(always)]
pub unsafe fn write<T, R>(real: unsafe fn(*mut T, T) -> R, to: *mut T, value: T, at: At) -> R {
    access::write(to as usize, const { size_of::<T>() }, TypeName::of::<T>(), at);
    // SAFETY: the caller's promise.
    unsafe { real(to, value) }
}

#[inline(always)]
pub unsafe fn write_bytes<T>(
    real: unsafe fn(*mut T, u8, usize),
    to: *mut T,
    byte: u8,
    count: usize,
    at: At,
) {
    access::write(to as usize, bytes::<T>(count), TypeName::of::<T>(), at);
    // SAFETY: the caller's promise.
    unsafe { real(to, byte, count) }
}

#[inline(always)]
pub unsafe fn copy<T>(
    real: unsafe fn(*const T, *mut T, usize),
    from: *const T,
    to: *mut T,
    count: usize,
    at: At,
) {
    record_copy(from as usize, to as usize, bytes::<T>(count), TypeName::of::<T>(), at);
    // SAFETY: the caller's promise.
    unsafe { real(from, to, count) }
}

#[inline(always)]
pub unsafe fn swap<T>(real: unsafe fn(*mut T, *mut T), one: *mut T, other: *mut T, at: At) {
    record_swap(one as usize, other as usize, size_of::<T>(), TypeName::of::<T>(), at);
    // SAFETY: the caller's promise.
    unsafe { real(one, other) }
}

#[inline(always)]
pub unsafe fn swap_many<T>(
    real: unsafe fn(*mut T, *mut T, usize),
    one: *mut T,
    other: *mut T,
    count: usize,
    at: At,
) {
    record_swap(one as usize, other as usize, bytes::<T>(count), TypeName::of::<T>(), at);
    // SAFETY: the caller's promise.
    unsafe { real(one, other, count) }
}

#[inline(always)]
pub unsafe fn drop_in_place<T: ?Sized + Size<A>, A>(
    real: unsafe fn(*mut T),
    target: *mut T,
    answer: A,
    at: At,
) {
    // SAFETY: the caller's promise; dropping borrows the target.
    unsafe {
        if const { std::mem::needs_drop::<T>() } {
            store(target, answer, at);
        }
        real(target);
    }
}

/// The slice is recorded under its element's type, so that it meets a write of one element.
#[inline(always)]
pub unsafe fn from_raw_parts<'a, T: IsCopy<A> + IsPlain<B> + IsCell<C>, A, B, C>(
    real: unsafe fn(*const T, usize) -> &'a [T],
    start: *const T,
    count: usize,
    (copy, plain, cell): (A, B, C),
    at: At,
) -> &'a [T] {
    // SAFETY: `T` is sized.
    let mut slice = unsafe { extent(start, (0i32, copy, plain, cell)) };
    slice.size = bytes::<T>(count);
    slice.share(at);
    // SAFETY: the caller's promise.
    unsafe { real(start, count) }
}

#[inline(always)]
pub unsafe fn from_raw_parts_mut<'a, T>(
    real: unsafe fn(*mut T, usize) -> &'a mut [T],
    start: *mut T,
    count: usize,
    at: At,
) -> &'a mut [T] {
    access::write(start as usize, bytes::<T>(count), TypeName::of::<T>(), at);
    // SAFETY: the caller's promise.
    unsafe { real(start, count) }
}
