//! Method calls: what the receiver is, and how the method takes it.

use std::ops::{Deref, DerefMut, Index, IndexMut};
use std::ptr::NonNull;

use super::pending::Operation;
use super::types::Type;

/// The receiver of a method that has the name of a pointer's.
pub struct MethodReceiver<T>(pub T);

macro_rules! pointer_receivers {
    ($($receiver:ty, |$pointer:ident| $target:expr;)*) => {$(
        impl<T: ?Sized> MethodReceiver<$receiver> {
            #[inline(always)]
            pub fn target(self) -> *const T {
                let $pointer = self.0;
                $target
            }
        }
    )*};
}
pointer_receivers! {
    *const T, |pointer| pointer;
    *mut T, |pointer| pointer;
    NonNull<T>, |pointer| pointer.as_ptr();
    &*const T, |pointer| *pointer;
    &*mut T, |pointer| *pointer;
    &NonNull<T>, |pointer| pointer.as_ptr();
    &&mut *const T, |pointer| **pointer;
    &&mut *mut T, |pointer| **pointer;
    &&mut NonNull<T>, |pointer| pointer.as_ptr();
}

/// What method lookup falls back to for a [`MethodReceiver`] that is no pointer.
pub trait Unpointed: Sized {
    #[inline(always)]
    fn target(self) -> *const () {
        std::ptr::null()
    }
}
impl<T> Unpointed for MethodReceiver<T> {}

/// Finds out whether a method takes `&mut self`, without calling it.
///
/// The macros emit `(*mutability)[break].method(..)`. The compiler picks `deref` or `deref_mut` to
/// suit the method, that call runs, and the `break` leaves before anything else does.
pub struct Mutability<T: ?Sized> {
    mutable: bool,
    stand_in: StandIn<T>,
}

/// Gives the receiver's type to a call that is never reached.
pub struct StandIn<T: ?Sized>(Type<T>);

impl<T: ?Sized> Mutability<T> {
    #[inline(always)]
    pub fn of(_: Type<T>) -> Self {
        Mutability { mutable: false, stand_in: StandIn(Type::INFERRED) }
    }

    #[inline(always)]
    pub fn operation(&mut self) -> Operation {
        if self.mutable { Operation::Write } else { Operation::Share }
    }
}

impl<T: ?Sized> Deref for Mutability<T> {
    type Target = StandIn<T>;

    #[inline(always)]
    fn deref(&self) -> &StandIn<T> {
        &self.stand_in
    }
}

impl<T: ?Sized> DerefMut for Mutability<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut StandIn<T> {
        self.mutable = true;
        &mut self.stand_in
    }
}

impl<T: ?Sized> Index<()> for StandIn<T> {
    type Output = T;

    fn index(&self, (): ()) -> &T {
        unreachable!("the index is a `break`")
    }
}

impl<T: ?Sized> IndexMut<()> for StandIn<T> {
    fn index_mut(&mut self, (): ()) -> &mut T {
        unreachable!("the index is a `break`")
    }
}
