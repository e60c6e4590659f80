//! std's `Weak`, wrapped so that it upgrades to Causal's `Arc`.

use std::mem::ManuallyDrop;
use std::{fmt, sync as real};

use super::owners;

/// Like [`std::sync::Weak`].
#[repr(transparent)]
pub struct Weak<T: ?Sized>(pub(super) real::Weak<T>);

impl<T> Weak<T> {
    /// Like [`std::sync::Weak::new`].
    #[must_use]
    pub const fn new() -> Weak<T> {
        Weak(real::Weak::new())
    }
}

impl<T: ?Sized> Weak<T> {
    /// Wraps a pointer that is std's.
    pub fn from_std(weak: real::Weak<T>) -> Weak<T> {
        Weak(weak)
    }

    /// Returns std's `Weak`.
    pub fn into_std(this: Self) -> real::Weak<T> {
        // SAFETY: `this` is never dropped or used again.
        unsafe { std::ptr::read(&ManuallyDrop::new(this).0) }
    }

    pub(super) fn from_std_ref(weak: &real::Weak<T>) -> &Weak<T> {
        // SAFETY: the wrapper is transparent.
        unsafe { &*std::ptr::from_ref(weak).cast() }
    }

    /// Like [`std::sync::Weak::strong_count`].
    #[must_use]
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        owners::count(&self.0).strong
    }

    /// Like [`std::sync::Weak::weak_count`].
    #[must_use]
    #[track_caller]
    pub fn weak_count(&self) -> usize {
        owners::count(&self.0).weak
    }

    /// Like [`std::sync::Weak::as_ptr`].
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }

    /// Like [`std::sync::Weak::into_raw`].
    #[must_use = "losing the pointer will leak memory"]
    pub fn into_raw(self) -> *const T {
        Weak::into_std(self).into_raw()
    }

    /// Like [`std::sync::Weak::from_raw`].
    ///
    /// # Safety
    /// The caller must meet the conditions of std's function.
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the caller's promise.
        Weak(unsafe { real::Weak::from_raw(pointer) })
    }

    /// Like [`std::sync::Weak::ptr_eq`].
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    fn clone(&self) -> Weak<T> {
        owners::share_weak(&self.0);
        Weak(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        owners::share_weak(&self.0);
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Weak<T> {
        Weak::new()
    }
}

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
