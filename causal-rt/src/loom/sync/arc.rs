//! Causal's `Arc`, with its owners in the ledger of leaks.

use std::borrow::Borrow;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::pin::Pin;

use causal_engine::event::StdOperation;
use causal_engine::schedule;

use crate::front::sync::Arc as Inner;
use crate::loom::leaks::{self, Key};

/// Like [`std::sync::Arc`]. One that outlives the schedule fails the model.
pub struct Arc<T: ?Sized>(Inner<T>);

fn key<T: ?Sized>(value: *const T) -> Key {
    Key::Arc(value.addr())
}

impl<T> Arc<T> {
    /// Like [`std::sync::Arc::new`].
    #[track_caller]
    pub fn new(value: T) -> Arc<T> {
        Arc::from_std(value.into())
    }

    /// Like [`std::sync::Arc::pin`].
    #[track_caller]
    pub fn pin(value: T) -> Pin<Arc<T>> {
        // SAFETY: no other pointer to the value exists, and an `Arc` never moves it.
        unsafe { Pin::new_unchecked(Arc::new(value)) }
    }

    /// Like [`std::sync::Arc::try_unwrap`].
    #[track_caller]
    pub fn try_unwrap(this: Arc<T>) -> Result<T, Arc<T>> {
        let pointer = Arc::into_raw(this);
        // SAFETY: the pointer stands for the owner that was given up just now.
        let value = Inner::try_unwrap(unsafe { Inner::from_raw(pointer) }).map_err(Arc)?;
        leaks::remove_owner(key(pointer));
        Ok(value)
    }
}

impl<T: ?Sized> Arc<T> {
    /// Takes over std's `Arc`, which is the way to one of `dyn Trait` or of a slice.
    ///
    /// # Panics
    /// If `arc` has another owner.
    #[track_caller]
    pub fn from_std(mut arc: std::sync::Arc<T>) -> Arc<T> {
        let is_unique = std::sync::Arc::get_mut(&mut arc).is_some();
        assert!(is_unique, "the `Arc` given to `from_std` is not unique");
        leaks::open(|_, _| key(&raw const *arc));
        Arc(Inner::from_std(arc))
    }

    /// Like [`std::sync::Arc::strong_count`]. As in std, it orders nothing.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        Inner::strong_count(&this.0)
    }

    /// Like [`std::sync::Arc::get_mut`].
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        Inner::get_mut(&mut this.0)
    }

    /// Like [`std::sync::Arc::ptr_eq`].
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Inner::ptr_eq(&this.0, &other.0)
    }

    /// Like [`std::sync::Arc::as_ptr`].
    pub fn as_ptr(this: &Self) -> *const T {
        Inner::as_ptr(&this.0)
    }

    /// Like [`std::sync::Arc::into_raw`].
    pub fn into_raw(this: Self) -> *const T {
        Arc::as_ptr(&ManuallyDrop::new(this))
    }

    /// Like [`std::sync::Arc::from_raw`].
    ///
    /// # Safety
    /// The caller must meet the conditions of std's function.
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the caller's promise.
        Arc(unsafe { Inner::from_raw(pointer) })
    }

    /// Like [`std::sync::Arc::increment_strong_count`].
    ///
    /// # Safety
    /// The caller must meet the conditions of std's function.
    #[track_caller]
    pub unsafe fn increment_strong_count(pointer: *const T) {
        // SAFETY: the caller's promise.
        let borrowed = ManuallyDrop::new(unsafe { Arc::from_raw(pointer) });
        std::mem::forget(Arc::clone(&borrowed));
    }

    /// Like [`std::sync::Arc::decrement_strong_count`].
    ///
    /// # Safety
    /// The caller must meet the conditions of std's function.
    pub unsafe fn decrement_strong_count(pointer: *const T) {
        // SAFETY: the caller's promise.
        drop(unsafe { Arc::from_raw(pointer) });
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Arc<T> {
        schedule::point(StdOperation::Share.step_on(&**self));
        leaks::add_owner(key(Arc::as_ptr(self)));
        Arc(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        leaks::remove_owner(key(Arc::as_ptr(self)));
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Arc<T> {
        Arc::new(T::default())
    }
}

impl<T> From<T> for Arc<T> {
    #[track_caller]
    fn from(value: T) -> Arc<T> {
        Arc::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
