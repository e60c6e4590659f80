//! The operations that every atomic has, on its bits.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release};

use causal_engine::event::EventKind;

use crate::backend::detect::atomic::{self, Target};
use crate::backend::schedule;

// In an unoptimised test these stay calls, so that optimising this crate alone speeds them up.

#[track_caller]
#[cfg_attr(not(debug_assertions), inline)]
pub fn load(target: Target, ordering: Ordering) -> u64 {
    match ordering {
        Release => panic!("there is no such thing as a release load"),
        AcqRel => panic!("there is no such thing as an acquire-release load"),
        _ => schedule::point(target.event(EventKind::Load, ordering)),
    }
    atomic::load(target, ordering)
}

#[track_caller]
#[cfg_attr(not(debug_assertions), inline)]
pub fn store(target: Target, value: u64, ordering: Ordering) {
    match ordering {
        Acquire => panic!("there is no such thing as an acquire store"),
        AcqRel => panic!("there is no such thing as an acquire-release store"),
        _ => schedule::point(target.event(EventKind::Store, ordering)),
    }
    atomic::store(target, value, ordering);
}

#[inline]
pub fn update(target: Target, ordering: Ordering, change: impl Fn(u64) -> u64) -> u64 {
    schedule::point(target.event(EventKind::Update, ordering));
    atomic::update(target, ordering, change)
}

#[track_caller]
#[cfg_attr(not(debug_assertions), inline)]
pub fn compare_exchange(
    target: Target,
    values: (u64, u64),
    (success, failure): (Ordering, Ordering),
    is_weak: bool,
) -> Result<u64, u64> {
    match failure {
        Release => panic!("there is no such thing as a release failure ordering"),
        AcqRel => panic!("there is no such thing as an acquire-release failure ordering"),
        _ => schedule::point(target.event(EventKind::Update, success)),
    }
    if is_weak && schedule::fails_spuriously() {
        return Err(atomic::load(target, failure));
    }
    atomic::compare_exchange(target, values, (success, failure))
}

/// The strongest ordering that a failed compare-exchange can keep of `success`.
pub fn on_failure(success: Ordering) -> Ordering {
    match success {
        Release => Ordering::Relaxed,
        AcqRel => Acquire,
        other => other,
    }
}

/// The value of an atomic.
pub trait Bits: Copy {
    /// Zero-extended.
    fn into_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! integer_bits {
    ($($integer:ty: $unsigned:ty),*) => {$(
        impl Bits for $integer {
            #[inline(always)]
            fn into_bits(self) -> u64 {
                self as $unsigned as u64
            }

            #[inline(always)]
            fn from_bits(bits: u64) -> Self {
                bits as $integer
            }
        }
    )*};
}
integer_bits!(u8: u8, u16: u16, u32: u32, u64: u64, usize: usize);
integer_bits!(i8: u8, i16: u16, i32: u32, i64: u64, isize: usize);

impl Bits for bool {
    #[inline(always)]
    fn into_bits(self) -> u64 {
        self as u64
    }

    #[inline(always)]
    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    #[inline(always)]
    fn into_bits(self) -> u64 {
        self.expose_provenance() as u64
    }

    #[inline(always)]
    fn from_bits(bits: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }
}
