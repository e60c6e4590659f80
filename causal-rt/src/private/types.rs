//! Questions about a type that stable Rust cannot ask directly.
//!
//! Each question is a trait with two impls: one for `i32` that holds only for some types, and one
//! for `u8` that holds for all. The macros pass a bare `0` as that parameter. Where only the second
//! impl applies, the literal becomes a `u8`; where both do, it falls back to `i32`. Unlike dispatch
//! by method lookup, this waits until inference has finished, so `&*p.cast()` still compiles.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::{cell, num, pin, ptr, rc, sync};

/// Declares a question whose answer is no, unless an impl for `i32` says otherwise.
macro_rules! question {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub trait $name<Answer> {
            const YES: bool = true;
        }
        impl<T: ?Sized> $name<u8> for T {
            const YES: bool = false;
        }
    };
}
pub(super) use question;

/// Implements a trait with no items for each `[generics] type`.
macro_rules! holds_for {
    ($name:path: $([$($generics:tt)*] $ty:ty),* $(,)?) => {
        $(impl<$($generics)*> $name for $ty {})*
    };
}
pub(super) use holds_for;

/// Names a type that inference has yet to find, so that two expressions can share it.
pub struct Type<T: ?Sized>(PhantomData<fn(*const T) -> *const T>);

impl<T: ?Sized> Type<T> {
    pub const INFERRED: Self = Type(PhantomData);

    pub fn is_that_of(self, _place: *const T) {}
}

impl<T> Type<T> {
    #[inline(always)]
    pub fn pass(self, value: T) -> T {
        value
    }

    pub fn conjure(self) -> T {
        unreachable!("only code that never runs asks for this")
    }
}

impl<T: ?Sized> Clone for Type<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Type<T> {}

question!(
    /// Does dereferencing the type only read its own bytes?
    IsPointer
);
holds_for!(IsPointer<i32>:
    [T: ?Sized] *const T, [T: ?Sized] *mut T, [T: ?Sized] &T, [T: ?Sized] &mut T,
    [T: ?Sized] Box<T>, [T: ?Sized] rc::Rc<T>, [T: ?Sized] sync::Arc<T>,
    [T: ?Sized] crate::front::sync::Arc<T>, [T] Vec<T>, [] String, [T: IsPointer<i32>] pin::Pin<T>,
);

question!(
    /// Do the type's elements lie in its own bytes?
    IsInline
);
holds_for!(IsInline<i32>:
    [] str, [T] [T], [T, const N: usize] [T; N], [T] MaybeUninit<T>,
    [T: ?Sized + IsInline<i32>] ManuallyDrop<T>,
);

question!(
    /// Is finding one of the type's elements free of side effects?
    IsContainer
);
holds_for!(IsContainer<i32>:
    [] str, [] String, [T] [T], [T, const N: usize] [T; N], [T] Vec<T>, [T] VecDeque<T>,
    [T] MaybeUninit<T>, [T: ?Sized + IsContainer<i32>] ManuallyDrop<T>,
    [T: ?Sized + IsContainer<i32>] &T, [T: ?Sized + IsContainer<i32>] &mut T,
    [T: ?Sized + IsContainer<i32>] Box<T>, [T: ?Sized + IsContainer<i32>] rc::Rc<T>,
    [T: ?Sized + IsContainer<i32>] sync::Arc<T>, [T: ?Sized + IsContainer<i32>] crate::front::sync::Arc<T>,
);

question!(
    /// Is the type `Copy`, and so free of cells?
    IsCopy
);
impl<T: Copy> IsCopy<i32> for T {}

question!(
    /// Is the type known to be free of cells?
    IsPlain
);
impl<T: ?Sized + Plain> IsPlain<i32> for T {}

/// A type with no `UnsafeCell` in its own bytes. The macros implement it for annotated types.
pub trait Plain {}

/// A list of the types of a value's fields, which ends in `()`.
pub struct Fields<First: ?Sized, Rest>(PhantomData<First>, PhantomData<Rest>);

holds_for!(Plain:
    [First: Plain + ?Sized, Rest: Plain] Fields<First, Rest>,
    [] (), [] bool, [] char, [] str, [] String, [] f32, [] f64,
    [] u8, [] u16, [] u32, [] u64, [] u128, [] usize,
    [] i8, [] i16, [] i32, [] i64, [] i128, [] isize,
    [] num::NonZeroU32, [] num::NonZeroU64, [] num::NonZeroUsize,
    [] std::time::Duration, [] std::path::PathBuf, [] std::ffi::OsString, [] std::ffi::CString,
    [T: ?Sized] &T, [T: ?Sized] &mut T, [T: ?Sized] *const T, [T: ?Sized] *mut T,
    [T: ?Sized] ptr::NonNull<T>, [T: ?Sized] PhantomData<T>, [T: ?Sized] Box<T>,
    [T: ?Sized] rc::Rc<T>, [T: ?Sized] sync::Arc<T>, [T: ?Sized] crate::front::sync::Arc<T>,
    [T] Vec<T>, [T] VecDeque<T>, [T] BinaryHeap<T>, [T] LinkedList<T>,
    [T] BTreeSet<T>, [K, V] BTreeMap<K, V>, [T] HashSet<T>, [K, V] HashMap<K, V>,
    [T: Plain] [T], [T: Plain, const N: usize] [T; N],
    [T: Plain] Option<T>, [T: Plain, E: Plain] Result<T, E>, [T: Plain] pin::Pin<T>,
    [T: Plain] MaybeUninit<T>, [T: Plain + ?Sized] ManuallyDrop<T>,
    [T: Plain] num::Wrapping<T>, [T: Plain] std::ops::Range<T>,
    [A: Plain] (A,), [A: Plain, B: Plain] (A, B), [A: Plain, B: Plain, C: Plain] (A, B, C),
    [A: Plain, B: Plain, C: Plain, D: Plain] (A, B, C, D),
);

question!(
    /// Is every byte inside a cell, so that a shared borrow touches nothing?
    IsCell
);
holds_for!(IsCell<i32>:
    [T: ?Sized] cell::UnsafeCell<T>, [T: ?Sized] cell::Cell<T>, [T: ?Sized] crate::front::cell::Cell<T>,
    [T: IsCell<i32>] [T], [T: IsCell<i32>, const N: usize] [T; N],
);

/// The size of a pointer's target.
pub trait Size<Answer> {
    /// # Safety
    ///
    /// If `Self` is unsized, `target` must be null or sound to borrow.
    unsafe fn of(target: *const Self) -> usize;
}

impl<T> Size<i32> for T {
    #[inline(always)]
    unsafe fn of(_: *const T) -> usize {
        const { size_of::<T>() }
    }
}

impl<T: ?Sized> Size<u8> for T {
    #[inline(always)]
    unsafe fn of(target: *const T) -> usize {
        // SAFETY: the caller's promise.
        unsafe { target.as_ref() }.map_or(0, size_of_val)
    }
}
