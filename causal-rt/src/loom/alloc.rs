//! Like `loom::alloc`: memory and values that fail the model if they leak.

#[doc(no_inline)]
pub use std::alloc::Layout;

use super::leaks::{self, Key, LeakGuard};

/// Like [`std::alloc::alloc`]. The block must go to [`dealloc`] before the schedule ends.
///
/// # Safety
/// The caller must meet the conditions of std's function.
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    enter(unsafe { std::alloc::alloc(layout) })
}

/// Like [`std::alloc::alloc_zeroed`]. The block must go to [`dealloc`] before the schedule ends.
///
/// # Safety
/// The caller must meet the conditions of std's function.
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    enter(unsafe { std::alloc::alloc_zeroed(layout) })
}

#[track_caller]
fn enter(block: *mut u8) -> *mut u8 {
    if !block.is_null() {
        leaks::open(|_, _| Key::Block(block.addr()));
    }
    block
}

/// Like [`std::alloc::dealloc`].
///
/// # Safety
/// The caller must meet the conditions of std's function.
///
/// # Panics
/// If the block is not from [`alloc`] or [`alloc_zeroed`], or has been freed.
#[track_caller]
pub unsafe fn dealloc(block: *mut u8, layout: Layout) {
    let was_known = leaks::remove_owner(Key::Block(block.addr()));
    assert!(was_known, "pointer not tracked: it was freed before, or is not from loom's `alloc`");
    // SAFETY: the caller's promise.
    unsafe { std::alloc::dealloc(block, layout) }
}

/// A value that must be dropped, or taken out, before the schedule ends.
#[derive(Debug)]
pub struct Track<T> {
    value: T,
    _receipt: LeakGuard,
}

impl<T> Track<T> {
    /// Starts to track `value`.
    #[track_caller]
    pub fn new(value: T) -> Track<T> {
        Track { value, _receipt: LeakGuard::new(Key::Value) }
    }

    /// Borrows the value.
    pub fn get_ref(&self) -> &T {
        &self.value
    }

    /// Borrows the value uniquely.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// Stops tracking the value.
    pub fn into_inner(self) -> T {
        self.value
    }
}
