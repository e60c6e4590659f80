//! Finds the function of libc that one of the runtime's hides.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::sys;

pub struct Next {
    /// Both end with a NUL. An empty version is the default one.
    name: &'static str,
    version: &'static str,
    address: AtomicPtr<c_void>,
}

impl Next {
    pub const fn new(name: &'static str, version: &'static str) -> Next {
        Next { name, version, address: AtomicPtr::new(ptr::null_mut()) }
    }

    #[inline]
    pub fn address(&self) -> *mut c_void {
        let known = self.address.load(Relaxed);
        if known.is_null() { self.look_up() } else { known }
    }

    #[cold]
    fn look_up(&self) -> *mut c_void {
        let (name, version) = (self.name.as_ptr().cast(), self.version.as_ptr().cast());
        // SAFETY: both are C strings.
        let address = unsafe {
            match self.version {
                "\0" => libc::dlsym(libc::RTLD_NEXT, name),
                _ => libc::dlvsym(libc::RTLD_NEXT, name, version),
            }
        };
        if address.is_null() {
            sys::fatal(&format!("libc has no `{}`", self.name.trim_end_matches('\0')));
        }
        self.address.store(address, Relaxed);
        address
    }
}
