//! The owning pointer.

use std::any::Any;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::pin::Pin;
use std::sync as real;

use causal_engine::event::Site;

use super::owners::{self, IfShared};
use super::weak::Weak;

/// Like [`std::sync::Arc`].
///
/// Only std's own type can coerce to `Arc<dyn Trait>`. Annotated code does that by itself;
/// elsewhere, go through [`Arc::from_std`].
#[repr(transparent)]
pub struct Arc<T: ?Sized>(pub(super) ManuallyDrop<real::Arc<T>>);

impl<T> Arc<T> {
    /// Like [`std::sync::Arc::new`].
    pub fn new(data: T) -> Arc<T> {
        Arc::from_std(real::Arc::new(data))
    }

    /// Like [`std::sync::Arc::new_cyclic`].
    #[track_caller]
    pub fn new_cyclic<F: FnOnce(&Weak<T>) -> T>(make: F) -> Arc<T> {
        let site = Site::caller();
        Arc::from_std(real::Arc::new_cyclic(|weak| {
            let data = make(Weak::from_std_ref(weak));
            owners::publish(weak, site);
            data
        }))
    }

    /// Like [`std::sync::Arc::new_uninit`].
    #[must_use]
    pub fn new_uninit() -> Arc<MaybeUninit<T>> {
        Arc::from_std(real::Arc::new_uninit())
    }

    /// Like [`std::sync::Arc::new_zeroed`].
    #[must_use]
    pub fn new_zeroed() -> Arc<MaybeUninit<T>> {
        Arc::from_std(real::Arc::new_zeroed())
    }

    /// Like [`std::sync::Arc::pin`].
    #[must_use]
    pub fn pin(data: T) -> Pin<Arc<T>> {
        // SAFETY: no other pointer to the value exists, and an `Arc` never moves it.
        unsafe { Pin::new_unchecked(Arc::new(data)) }
    }

    /// Like [`std::sync::Arc::try_unwrap`].
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        let site = Site::caller();
        let result =
            owners::if_last(Arc::into_std(this), IfShared::Stay, site, real::Arc::try_unwrap);
        result.unwrap_or_else(|arc| Err(arc.expect("it stayed"))).map_err(Arc::from_std)
    }

    /// Like [`std::sync::Arc::into_inner`].
    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        let site = Site::caller();
        owners::if_last(Arc::into_std(this), IfShared::Leave, site, real::Arc::into_inner).ok()?
    }

    /// Like [`std::sync::Arc::unwrap_or_clone`].
    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T
    where
        T: Clone,
    {
        Arc::try_unwrap(this).unwrap_or_else(|arc| (*arc).clone())
    }
}

impl<T> Arc<[T]> {
    /// Like [`std::sync::Arc::new_uninit_slice`].
    #[must_use]
    pub fn new_uninit_slice(length: usize) -> Arc<[MaybeUninit<T>]> {
        Arc::from_std(real::Arc::new_uninit_slice(length))
    }

    /// Like [`std::sync::Arc::new_zeroed_slice`].
    #[must_use]
    pub fn new_zeroed_slice(length: usize) -> Arc<[MaybeUninit<T>]> {
        Arc::from_std(real::Arc::new_zeroed_slice(length))
    }
}

impl<T> Arc<MaybeUninit<T>> {
    /// Like [`std::sync::Arc::assume_init`].
    ///
    /// # Safety
    /// The value is initialised.
    pub unsafe fn assume_init(self) -> Arc<T> {
        // SAFETY: the caller's promise.
        Arc::from_std(unsafe { Arc::into_std(self).assume_init() })
    }
}

impl<T> Arc<[MaybeUninit<T>]> {
    /// Like [`std::sync::Arc::assume_init`].
    ///
    /// # Safety
    /// Every element is initialised.
    pub unsafe fn assume_init(self) -> Arc<[T]> {
        // SAFETY: the caller's promise.
        Arc::from_std(unsafe { Arc::into_std(self).assume_init() })
    }
}

impl<T: ?Sized> Arc<T> {
    /// Wraps an owner that is std's.
    #[inline]
    pub fn from_std(arc: real::Arc<T>) -> Arc<T> {
        Arc(ManuallyDrop::new(arc))
    }

    /// Returns std's `Arc`. Causal does not see the drop of the result.
    #[inline]
    pub fn into_std(this: Self) -> real::Arc<T> {
        // SAFETY: `this` is never dropped or used again.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(this).0) }
    }

    /// Like [`std::sync::Arc::into_raw`].
    #[must_use = "losing the pointer will leak memory"]
    pub fn into_raw(this: Self) -> *const T {
        real::Arc::into_raw(Arc::into_std(this))
    }

    /// Like [`std::sync::Arc::from_raw`].
    ///
    /// # Safety
    /// The caller must meet the conditions of std's function.
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the caller's promise.
        Arc::from_std(unsafe { real::Arc::from_raw(pointer) })
    }

    /// Like [`std::sync::Arc::increment_strong_count`].
    ///
    /// # Safety
    /// The caller must meet the conditions of std's function.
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

    /// Like [`std::sync::Arc::as_ptr`].
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        real::Arc::as_ptr(&this.0)
    }

    /// Like [`std::sync::Arc::downgrade`].
    #[must_use]
    pub fn downgrade(this: &Self) -> Weak<T> {
        owners::share(&*this.0);
        Weak::from_std(real::Arc::downgrade(&this.0))
    }

    /// Like [`std::sync::Arc::strong_count`]. As in std, it orders nothing.
    #[must_use]
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        owners::count(&*this.0).strong
    }

    /// Like [`std::sync::Arc::weak_count`].
    #[must_use]
    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        owners::count(&*this.0).weak
    }

    /// Like [`std::sync::Arc::ptr_eq`].
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        real::Arc::ptr_eq(&this.0, &other.0)
    }

    /// Like [`std::sync::Arc::get_mut`].
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        owners::if_unique(&mut this.0, Site::caller()).then(|| real::Arc::get_mut(&mut this.0))?
    }

    /// Like [`std::sync::Arc::make_mut`].
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T
    where
        T: MakeMut,
    {
        if !owners::if_unique(&mut this.0, Site::caller()) {
            T::unshare(this);
        }
        real::Arc::get_mut(&mut this.0).expect("it has one owner")
    }
}

impl Arc<dyn Any + Send + Sync> {
    /// Like [`std::sync::Arc::downcast`].
    pub fn downcast<T: Any + Send + Sync>(self) -> Result<Arc<T>, Self> {
        Arc::into_std(self).downcast().map(Arc::from_std).map_err(Arc::from_std)
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        // SAFETY: `self` is not used again.
        let arc = unsafe { ManuallyDrop::take(&mut self.0) };
        _ = owners::if_last(arc, IfShared::Leave, Site::UNKNOWN, drop);
    }
}

impl<T: ?Sized> Weak<T> {
    /// Like [`std::sync::Weak::upgrade`].
    #[must_use]
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        owners::upgrade(&self.0, Site::caller()).map(Arc::from_std)
    }
}

/// What `Arc::make_mut` accepts. std's own bound cannot be named on stable Rust.
pub trait MakeMut {
    /// Moves `arc` to an allocation of its own.
    fn unshare(arc: &mut Arc<Self>);
}

impl<T: Clone> MakeMut for T {
    /// A value with one owner and some `Weak`s is moved, not cloned.
    fn unshare(arc: &mut Arc<T>) {
        let fresh = Arc::<T>::new_uninit();
        // SAFETY: `arc` gets an owner back before anything can unwind: `try_unwrap` runs none of
        // the user's code. `fresh` has one owner, and is written before it is used.
        unsafe {
            match Arc::try_unwrap(std::ptr::read(arc)) {
                Ok(value) => {
                    Arc::as_ptr(&fresh).cast_mut().cast::<T>().write(value);
                    std::ptr::write(arc, fresh.assume_init());
                }
                Err(shared) => {
                    std::ptr::write(arc, shared);
                    *arc = Arc::new(T::clone(arc));
                }
            }
        }
    }
}

impl<T: Clone> MakeMut for [T] {
    fn unshare(arc: &mut Arc<[T]>) {
        *arc = Arc::from(&**arc);
    }
}
