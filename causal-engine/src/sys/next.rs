//! Finds the function of libc that a definition of Causal's hides.

use std::ffi::{CStr, c_void};
use std::mem::transmute;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};

pub struct Next(AtomicPtr<c_void>);

static IS_IN_A_LIBRARY: AtomicBool = AtomicBool::new(false);

impl Next {
    /// Call in a copy of Causal whose definitions no other object can see, and which may come after libc.
    pub fn note_library() {
        IS_IN_A_LIBRARY.store(true, Relaxed);
    }

    #[expect(clippy::new_without_default, reason = "it is for statics")]
    pub const fn new() -> Next {
        Next(AtomicPtr::new(std::ptr::null_mut()))
    }

    /// The function `name`, in `version` unless that is empty. The address is null if libc has none.
    #[inline]
    pub fn address(&self, name: &CStr, version: &CStr) -> *mut c_void {
        if !self.is_known() {
            let scope =
                if IS_IN_A_LIBRARY.load(Relaxed) { libc::RTLD_DEFAULT } else { libc::RTLD_NEXT };
            // SAFETY: both are C strings.
            let address = unsafe {
                match version.is_empty() {
                    true => libc::dlsym(scope, name.as_ptr()),
                    false => libc::dlvsym(scope, name.as_ptr(), version.as_ptr()),
                }
            };
            self.0.store(address, Relaxed);
        }
        self.0.load(Relaxed)
    }

    #[inline]
    fn is_known(&self) -> bool {
        !self.0.load(Relaxed).is_null()
    }
}

/// The `free` that Causal's hides.
///
/// # Safety
/// The argument is valid for `free`.
#[inline]
pub unsafe extern "C" fn next_free(block: *mut c_void) {
    type Free = unsafe extern "C" fn(*mut c_void);
    static NEXT: Next = Next::new();
    // `dlsym` may itself free, and that block is leaked.
    static IS_LOOKING: AtomicBool = AtomicBool::new(false);
    if NEXT.is_known() || !IS_LOOKING.swap(true, Relaxed) {
        // SAFETY: `free` has this signature, and the caller vouches for the block.
        unsafe { transmute::<*mut c_void, Free>(NEXT.address(c"free", c""))(block) }
    }
}

/// The `realloc` that Causal's hides.
///
/// # Safety
/// The arguments are valid for `realloc`.
#[inline]
pub unsafe fn next_realloc(block: *mut c_void, size: usize) -> *mut c_void {
    type Realloc = unsafe extern "C" fn(*mut c_void, usize) -> *mut c_void;
    static NEXT: Next = Next::new();
    // SAFETY: `realloc` has this signature, and the caller vouches for the block.
    unsafe { transmute::<*mut c_void, Realloc>(NEXT.address(c"realloc", c""))(block, size) }
}
