//! An access that is measured at one point of an expression and recorded at a later one.

use std::ptr::NonNull;

use super::extent::Extent;
use super::types::{Plain, holds_for, question};
use crate::access::{self, At, TypeName};

/// What a call does to its receiver's bytes, and to those of a second pointer.
#[derive(Clone, Copy)]
pub enum Operation {
    Share,
    Write,
    Drop,
    CopyFrom,
    CopyTo,
    Swap,
}

/// An access that waits for the call's arguments, which may synchronise with another thread.
pub struct Pending {
    access: Option<(Extent, Operation, At)>,
    /// The address in the call's pointer argument.
    other: usize,
    /// The site of a call that only picks out an element, which is then all that it touches.
    element: Option<At>,
}

impl Pending {
    pub const NONE: Pending = Pending { access: None, other: 0, element: None };

    // In an unoptimised test `set` and `record` stay calls, so that optimising this crate speeds them up.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn set(&mut self, extent: Extent, operation: Operation, at: At) {
        self.access = Some((extent, operation, at));
    }

    #[inline(always)]
    pub fn await_element(&mut self, at: At) {
        self.element = Some(at);
    }

    /// Records the borrow that the call returned, and hands it on.
    #[inline(always)]
    pub fn element<R: Element<A> + SharesPlain<B>, A, B>(result: R, this: &Self, _: (A, B)) -> R {
        if let Some(at) = this.element {
            result.record(R::YES, at);
        }
        result
    }

    /// Notes the second pointer of a copy or swap, and hands it on.
    #[inline(always)]
    pub fn other<P: Number<A>, A>(pointer: P, this: &mut Self, _: A) -> P {
        this.other = pointer.number();
        pointer
    }

    /// Notes how many values the call touches, and hands that on.
    #[inline(always)]
    pub fn count<N: Number<A>, A>(count: N, this: &mut Self, _: A) -> N {
        if let Some((extent, ..)) = &mut this.access {
            extent.size = extent.size.saturating_mul(count.number());
        }
        count
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn record(&self) {
        // Null is a valid receiver of `as_ref`, which then touches nothing.
        let Some((extent @ Extent { address: 1.., .. }, operation, at)) = self.access else {
            return;
        };
        let Extent { address, size, ty, .. } = extent;
        match operation {
            Operation::Share => extent.share(at),
            Operation::Drop if !extent.needs_drop => {}
            Operation::Write | Operation::Drop => extent.write(at),
            Operation::CopyFrom => super::ptr::record_copy(self.other, address, size, ty, at),
            Operation::CopyTo => super::ptr::record_copy(address, self.other, size, ty, at),
            Operation::Swap => super::ptr::record_swap(address, self.other, size, ty, at),
        }
    }
}

/// The address or count in an argument. Other types only occur where the receiver is no pointer.
pub trait Number<Answer> {
    fn number(&self) -> usize;
}

impl<T> Number<u8> for T {
    #[inline(always)]
    fn number(&self) -> usize {
        0
    }
}

macro_rules! numbers {
    ($([$($generics:tt)*] $ty:ty, |$value:ident| $number:expr;)*) => {$(
        impl<$($generics)*> Number<i32> for $ty {
            #[inline(always)]
            fn number(&self) -> usize {
                let $value = *self;
                $number
            }
        }
    )*};
}
numbers! {
    [] usize, |count| count;
    [T] *const T, |pointer| pointer as usize;
    [T] *mut T, |pointer| pointer as usize;
    [T] NonNull<T>, |pointer| pointer.as_ptr() as usize;
}

/// What `get` and its kin return.
pub trait Element<Answer> {
    #[inline(always)]
    fn record(&self, _is_plain: bool, _: At) {}
}

impl<T> Element<u8> for T {}

impl<T: ?Sized> Element<i32> for &T {
    #[inline(always)]
    fn record(&self, is_plain: bool, at: At) {
        let (address, size) = (*self as *const T as *const () as usize, size_of_val(*self));
        if is_plain {
            access::read(address, size, at);
        } else {
            access::borrow(address, size, TypeName::of::<T>(), at);
        }
    }
}

impl<T: ?Sized> Element<i32> for &mut T {
    #[inline(always)]
    fn record(&self, _: bool, at: At) {
        let address = &raw const **self as *const () as usize;
        access::write(address, size_of_val(&**self), TypeName::of::<T>(), at);
    }
}

impl<T: Element<i32>> Element<i32> for Option<T> {
    #[inline(always)]
    fn record(&self, is_plain: bool, at: At) {
        if let Some(element) = self {
            element.record(is_plain, at);
        }
    }
}

question!(
    /// Is the type a shared borrow of a value with no cells?
    SharesPlain
);
holds_for!(SharesPlain<i32>: [T: ?Sized + Plain] &T, [T: ?Sized + Plain] Option<&T>);
