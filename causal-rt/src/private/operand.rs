//! Gives a probe the operands of a place without moving them or evaluating them again.

use std::mem::{MaybeUninit, needs_drop};
use std::ptr::NonNull;
use std::{cell, sync};

use super::types::{IsPointer, holds_for, question};

/// Copies a pointer, which may be a packed field. Method lookup tries this before [`Borrowed`].
pub trait Copied: Sized {
    #[inline(always)]
    fn __causal_shared(self) -> Self {
        self
    }

    #[inline(always)]
    fn __causal_exclusive(self) -> Self {
        self
    }
}
holds_for!(Copied: [T: ?Sized] *const T, [T: ?Sized] *mut T, [T: ?Sized] NonNull<T>);

/// Borrows an operand that is no pointer. A reference is reborrowed, so that a closure captures only its target.
pub trait Borrowed {
    #[inline(always)]
    fn __causal_shared(&self) -> &Self {
        self
    }

    #[inline(always)]
    fn __causal_exclusive(&mut self) -> &Self {
        self
    }
}
impl<T: ?Sized> Borrowed for T {}

question!(
    /// Is the type a lock guard, whose target stays where it is?
    IsGuard
);
holds_for!(IsGuard<i32>:
    [T: ?Sized] cell::Ref<'_, T>, [T: ?Sized] cell::RefMut<'_, T>,
    [T: ?Sized] sync::MutexGuard<'_, T>, [T: ?Sized] crate::front::sync::MutexGuard<'_, T>,
    [T: ?Sized] sync::RwLockReadGuard<'_, T>, [T: ?Sized] crate::front::sync::RwLockReadGuard<'_, T>,
    [T: ?Sized] sync::RwLockWriteGuard<'_, T>, [T: ?Sized] crate::front::sync::RwLockWriteGuard<'_, T>,
);

/// The bits of an operand, kept until the last operand of its place is known. They own nothing.
pub struct Saved<T>(MaybeUninit<T>);

// SAFETY: a `Saved` is a local of one expression, and only moves with a future that awaits inside that
// expression. The future holds the operand itself too, which decides whether it is `Send`.
unsafe impl<T> Send for Saved<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for Saved<T> {}

impl<T> Saved<T> {
    pub const EMPTY: Self = Saved(MaybeUninit::uninit());

    #[inline(always)]
    pub fn keep(&mut self, operand: T) -> T {
        // SAFETY: `operand` is initialised, and the copy is never dropped.
        self.0 = unsafe { (&raw const operand as *const MaybeUninit<T>).read() };
        operand
    }

    /// Whether the copy may stand for an index, which is passed by value.
    #[inline(always)]
    pub fn serves_as_index(&self) -> bool {
        const { !needs_drop::<T>() }
    }

    /// Whether the copy may stand for the start of a place, which is only borrowed.
    #[inline(always)]
    pub fn serves_as_root<A, B>(&self, _: (A, B)) -> bool
    where
        T: IsPointer<A> + IsGuard<B>,
    {
        const { !needs_drop::<T>() || <T as IsPointer<A>>::YES || <T as IsGuard<B>>::YES }
    }

    #[inline(always)]
    pub fn place(&self) -> *const T {
        &raw const self.0 as *const T
    }

    /// # Safety
    ///
    /// `keep` has been called, and `serves_as_index` holds.
    #[inline(always)]
    pub unsafe fn copy(&self) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.0.assume_init_read() }
    }
}
