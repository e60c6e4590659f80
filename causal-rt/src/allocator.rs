//! Shows frees to the detector.
//!
//! A library cannot declare a global allocator without clashing with the user's own. So where the
//! C library allows it, this module stands in front of `free` and `realloc` instead. That also
//! covers any global allocator that is built on `System`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Once;

use causal_engine::event::Site;
use causal_engine::report::{Level, Report, Section};
use causal_engine::sys;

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
        detect::unobserved(|| unsafe { self.0.dealloc(block, layout) });
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        freeing(block.addr(), || layout.size());
        // SAFETY: the caller's promise.
        detect::unobserved(|| unsafe { self.0.realloc(block, layout, size) })
    }
}

thread_local!(static HAS_FREED: Cell<bool> = const { Cell::new(false) });

#[inline(always)]
fn freeing(address: usize, size: impl FnOnce() -> usize) {
    HAS_FREED.set(true);
    if address != 0 && detect::is_active() {
        detect::free(address, size(), Site::UNKNOWN);
    }
}

/// Frees a block to find out. It does nothing after the first call.
#[allow(dead_code, reason = "a whole program's runtime sees every free")]
pub fn warn_if_frees_are_unseen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        #[cfg(all(interposes_free, not(causal_whole_program)))]
        interposed::link();
        let block = std::hint::black_box(Box::new(0u64));
        HAS_FREED.set(false);
        drop(block);
        if !HAS_FREED.get() {
            let title = "Causal cannot see memory being freed, so reused memory may seem to race";
            let help = "wrap the global allocator: `#[global_allocator] static ALLOCATOR: \
                        causal::Allocator<A> = causal::Allocator::new(..)`";
            sys::say(&Report::from(Section::new(Level::Warning, title).help(help)).for_stderr());
        }
    });
}

#[cfg(all(interposes_free, not(causal_whole_program)))]
mod interposed {
    use std::ffi::c_void;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;
    use std::{mem, ptr};

    use causal_engine::sys::Next;

    use super::freeing;

    /// Weak, so that an allocator that defines the same name wins.
    macro_rules! define_weakly {
        ($jump:literal, $($name:ident),*) => {$(
            std::arch::global_asm!(
                concat!(".weak ", stringify!($name)),
                concat!(".type ", stringify!($name), ", %function"),
                concat!(stringify!($name), ": ", $jump, " {target}"),
                target = sym $name,
            );
        )*};
    }
    #[cfg(target_arch = "x86_64")]
    define_weakly!("jmp", free, realloc);
    #[cfg(target_arch = "aarch64")]
    define_weakly!("b", free, realloc);

    /// Makes the linker take the object that holds those definitions.
    #[inline(never)]
    pub fn link() {
        std::hint::black_box(free as *const ());
    }

    unsafe extern "C" fn free(block: *mut c_void) {
        static NEXT: Next = Next::new();
        // SAFETY: the caller passes a block of `malloc`, and `next` is the C library's `free`.
        unsafe {
            freeing(block.addr(), || libc::malloc_usable_size(block));
            // `dlsym` may itself free, and that block is leaked.
            static IS_LOOKING: AtomicBool = AtomicBool::new(false);
            if NEXT.is_known() || !IS_LOOKING.swap(true, Relaxed) {
                mem::transmute::<*mut c_void, unsafe extern "C" fn(*mut c_void)>(
                    NEXT.address(c"free", c""),
                )(block);
            }
        }
    }

    unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
        type Realloc = unsafe extern "C" fn(*mut c_void, usize) -> *mut c_void;
        static NEXT: Next = Next::new();
        // SAFETY: as in `free`.
        unsafe {
            freeing(block.addr(), || libc::malloc_usable_size(block));
            let next: Option<Realloc> = mem::transmute(NEXT.address(c"realloc", c""));
            next.map_or(ptr::null_mut(), |next| next(block, size))
        }
    }
}
