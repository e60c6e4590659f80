//! The atomic types. Each has the layout of std's.

use std::fmt;
use std::sync::atomic::{self as real, Ordering};

use causal_engine::event::Site;

use super::raw::{self, Bits};
use crate::backend::detect::{self, Effect};
use crate::backend::primitives::atomic::{AtomicOperation, Target};

macro_rules! like {
    ($atomic:ident, $method:ident) => {
        concat!("Like [`std::sync::atomic::", stringify!($atomic), "::", stringify!($method), "`].")
    };
}

/// Read-modify-writes, each given as the new value in terms of the old one.
macro_rules! updates {
    ($atomic:ident, $value:ty: $($method:ident($($name:ident: $type:ty)?) |$old:pat_param| $new:expr;)*) => {$(
        #[doc = like!($atomic, $method)]
        #[cfg_attr(not(debug_assertions), inline)]
        #[track_caller]
        pub fn $method(&self, $($name: $type,)? order: Ordering) -> $value {
            let change = |$old: $value| -> $value { $new };
            let on_bits = |bits| change(Bits::from_bits(bits)).into_bits();
            Bits::from_bits(raw::apply(self.target(), Effect::Update(&on_bits), order))
        }
    )*};
}

macro_rules! exchanges {
    ($atomic:ident, $value:ty: $($method:ident $is_weak:literal),*) => {$(
        #[doc = like!($atomic, $method)]
        #[inline]
        #[track_caller]
        pub fn $method(
            &self,
            current: $value,
            new: $value,
            success: Ordering,
            failure: Ordering,
        ) -> Result<$value, $value> {
            let effect = Effect::Exchange { expected: current.into_bits(), new: new.into_bits() };
            let (target, orderings) = (self.target(), [success, failure]);
            let result = raw::perform(AtomicOperation { target, effect, orderings, is_weak: $is_weak });
            result.map(Bits::from_bits).map_err(Bits::from_bits)
        }
    )*};
}

macro_rules! atomic {
    ($atomic:ident $(<$T:ident>)?, $value:ty) => {
        #[doc = concat!("Like [`std::sync::atomic::", stringify!($atomic), "`].")]
        #[repr(transparent)]
        pub struct $atomic$(<$T>)?(real::$atomic$(<$T>)?);

        impl$(<$T>)? $atomic$(<$T>)? {
            #[doc = like!($atomic, new)]
            #[inline]
            #[must_use]
            pub const fn new(value: $value) -> Self {
                $atomic(real::$atomic::new(value))
            }

            #[doc = like!($atomic, from_ptr)]
            ///
            /// # Safety
            /// As for std's function.
            #[inline]
            pub const unsafe fn from_ptr<'a>(pointer: *mut $value) -> &'a Self {
                // SAFETY: the caller's promise, and the layout is that of std's atomic.
                unsafe { &*pointer.cast() }
            }

            #[doc = like!($atomic, as_ptr)]
            #[inline]
            pub const fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            #[doc = like!($atomic, into_inner)]
            #[inline]
            pub const fn into_inner(self) -> $value {
                self.0.into_inner()
            }

            #[doc = like!($atomic, get_mut)]
            /// It counts as a plain write.
            #[inline]
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                detect::write(self.as_ptr().addr(), size_of::<Self>(), Site::caller());
                self.0.get_mut()
            }

            #[inline(always)]
            #[track_caller]
            fn target(&self) -> Target {
                // SAFETY: it is an atomic of that size, and each caller keeps it borrowed.
                unsafe { Target::new(self.as_ptr().cast(), size_of::<Self>(), Site::caller()) }
            }

            #[doc = like!($atomic, load)]
            #[inline]
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                Bits::from_bits(raw::apply(self.target(), Effect::Load, order))
            }

            #[doc = like!($atomic, store)]
            #[inline]
            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                raw::apply(self.target(), Effect::Store(value.into_bits()), order);
            }

            updates!($atomic, $value: swap(value: $value) |_| value;);
            exchanges!($atomic, $value: compare_exchange false, compare_exchange_weak true);

            #[doc = like!($atomic, compare_and_swap)]
            #[deprecated = "use `compare_exchange` or `compare_exchange_weak` instead"]
            #[track_caller]
            pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
                let result = self.compare_exchange(current, new, order, raw::on_failure(order));
                result.unwrap_or_else(|actual| actual)
            }

            #[doc = like!($atomic, fetch_update)]
            #[track_caller]
            pub fn fetch_update<F: FnMut($value) -> Option<$value>>(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: F,
            ) -> Result<$value, $value> {
                let mut old = self.load(fetch_order);
                crate::loops::enter_loop(std::panic::Location::caller());
                while let Some(new) = crate::loops::call_at_head(&old, || f(old)) {
                    match self.compare_exchange_weak(old, new, set_order, fetch_order) {
                        Ok(old) => return Ok(old),
                        Err(actual) => old = actual,
                    }
                }
                Err(old)
            }

            #[doc = like!($atomic, try_update)]
            #[track_caller]
            pub fn try_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                f: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                self.fetch_update(set_order, fetch_order, f)
            }

            #[doc = like!($atomic, update)]
            #[track_caller]
            pub fn update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: impl FnMut($value) -> $value,
            ) -> $value {
                let result = self.fetch_update(set_order, fetch_order, |old| Some(f(old)));
                result.unwrap_or_else(|old| old)
            }
        }

        impl$(<$T>)? Default for $atomic$(<$T>)? {
            fn default() -> Self {
                $atomic(Default::default())
            }
        }

        impl$(<$T>)? From<$value> for $atomic$(<$T>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl$(<$T>)? fmt::Debug for $atomic$(<$T>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.load(Ordering::Relaxed), f)
            }
        }
    };
}

macro_rules! bitwise_atomics {
    ($($atomic:ident: $value:ty),*) => {$(
        atomic!($atomic, $value);

        impl $atomic {
            updates!($atomic, $value:
                fetch_and(value: $value) |old| old & value;
                fetch_nand(value: $value) |old| !(old & value);
                fetch_or(value: $value) |old| old | value;
                fetch_xor(value: $value) |old| old ^ value;
            );
        }
    )*};
}

macro_rules! integer_atomics {
    ($($atomic:ident: $value:ty),*) => {$(
        bitwise_atomics!($atomic: $value);

        impl $atomic {
            updates!($atomic, $value:
                fetch_add(value: $value) |old| old.wrapping_add(value);
                fetch_sub(value: $value) |old| old.wrapping_sub(value);
                fetch_max(value: $value) |old| old.max(value);
                fetch_min(value: $value) |old| old.min(value);
            );
        }
    )*};
}

integer_atomics!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
integer_atomics!(AtomicI8: i8, AtomicI16: i16, AtomicI32: i32, AtomicI64: i64, AtomicIsize: isize);
bitwise_atomics!(AtomicBool: bool);
atomic!(AtomicPtr<T>, *mut T);

impl AtomicBool {
    updates!(AtomicBool, bool: fetch_not() |old| !old;);
}

impl<T> AtomicPtr<T> {
    updates!(AtomicPtr, *mut T:
        fetch_ptr_add(count: usize) |old| old.wrapping_add(count);
        fetch_ptr_sub(count: usize) |old| old.wrapping_sub(count);
        fetch_byte_add(count: usize) |old| old.wrapping_byte_add(count);
        fetch_byte_sub(count: usize) |old| old.wrapping_byte_sub(count);
        fetch_and(bits: usize) |old| old.map_addr(|address| address & bits);
        fetch_or(bits: usize) |old| old.map_addr(|address| address | bits);
        fetch_xor(bits: usize) |old| old.map_addr(|address| address ^ bits);
    );
}

impl<T> fmt::Pointer for AtomicPtr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&self.load(Ordering::Relaxed), f)
    }
}
