//! Lets the user's `#[global_allocator]` static keep its name and type while Causal wraps it.

use std::alloc::{GlobalAlloc, Layout};

/// An allocator that lives in another static.
pub struct Forward<A: 'static>(pub &'static A);

// SAFETY: each method passes its arguments, and so its contract, to the one allocator.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Forward<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.0.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.0.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { self.0.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.0.realloc(block, layout, size) }
    }
}
