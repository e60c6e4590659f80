//! Shows frees to the detector.
//!
//! A library cannot declare a global allocator without clashing with the user's own. So where the
//! C library allows it, this module stands in front of `free` and `realloc` instead. That also
//! covers any global allocator that is built on `System`.

mod frees;
#[cfg(all(interposes_free, not(causal_whole_program)))]
mod interposed;
pub mod origins;
pub mod reuse;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Once;

use causal_engine::report::{Level, Report, Section};
use causal_engine::sys;

use self::frees::{HAS_FREED, freeing};
use crate::backend::detect;

/// Lets Causal see the frees of a global allocator.
///
/// It is needed where Causal warns that it cannot see them: on systems other than Linux with glibc,
/// and for an allocator that does not end in `free`. An annotated `#[global_allocator]` is wrapped
/// without being asked.
///
/// ```
/// use std::alloc::System;
///
/// #[global_allocator]
/// static ALLOCATOR: causal::Allocator<System> = causal::Allocator::new(System);
/// ```
#[derive(Debug, Default)]
pub struct Allocator<A = System>(A);

impl<A> Allocator<A> {
    /// Wraps `inner`. What `inner` does is not checked, and orders nothing.
    pub const fn new(inner: A) -> Allocator<A> {
        Allocator(inner)
    }
}

// SAFETY: each method passes its arguments, and so its contract, to the one allocator.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Allocator<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        detect::unobserved(|| unsafe { self.0.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        detect::unobserved(|| unsafe { self.0.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        freeing(block.addr(), || layout.size());
        // SAFETY: the caller's promise.
        releasing(|| unsafe { self.0.dealloc(block, layout) });
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        freeing(block.addr(), || layout.size());
        // SAFETY: the caller's promise.
        releasing(|| unsafe { self.0.realloc(block, layout, size) })
    }
}

/// Runs a wrapped allocator unobserved. A block that it frees through libc still goes into quarantine.
#[inline(always)]
fn releasing<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(all(interposes_free, not(causal_whole_program)))]
    if detect::is_active() {
        return interposed::with_free_put_off(work);
    }
    detect::unobserved(work)
}

/// Frees a block, and warns if Causal did not see that. It does nothing after the first call.
#[allow(dead_code, reason = "a whole program's runtime sees every free")]
pub fn warn_if_frees_are_unseen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let block = std::hint::black_box(Box::new(0u64));
        HAS_FREED.set(false);
        #[cfg(all(interposes_free, not(causal_whole_program)))]
        interposed::learn_from_free(block);
        #[cfg(not(all(interposes_free, not(causal_whole_program))))]
        drop(block);
        if !HAS_FREED.get() {
            let title = "Causal cannot see memory being freed, so reused memory may seem to race";
            let help = "wrap the global allocator: `#[global_allocator] static ALLOCATOR: \
                        causal::Allocator<A> = causal::Allocator::new(..)`";
            sys::say(&Report::from(Section::new(Level::Warning, title).help(help)).for_stderr());
        }
    });
}
