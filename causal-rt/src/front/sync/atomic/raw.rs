//! The operations that every atomic has, on its bits.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release};

use crate::backend::detect::Effect;
use crate::backend::primitives::atomic::{self, AtomicOperation, Target};

// In an unoptimised test this stays a call, so that optimising this crate alone speeds it up.
/// Panics for an ordering that std refuses. Returns the old value, as an error unless the operation has written.
#[track_caller]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn perform(operation: AtomicOperation<'_>) -> Result<u64, u64> {
    match (operation.effect, operation.orderings[1]) {
        (Effect::Load, Release) => panic!("there is no such thing as a release load"),
        (Effect::Load, AcqRel) => panic!("there is no such thing as an acquire-release load"),
        (Effect::Store(_), Acquire) => panic!("there is no such thing as an acquire store"),
        (Effect::Store(_), AcqRel) => panic!("there is no such thing as an acquire-release store"),
        (Effect::Exchange { .. }, Release) => {
            panic!("there is no such thing as a release failure ordering")
        }
        (Effect::Exchange { .. }, AcqRel) => {
            panic!("there is no such thing as an acquire-release failure ordering")
        }
        _ => {}
    }
    let (old, has_written) = atomic::perform(operation, None);
    if has_written { Ok(old) } else { Err(old) }
}

/// Performs an operation that has one ordering, and returns the old value.
#[track_caller]
#[inline(always)]
pub fn apply(target: Target, effect: Effect<'_>, ordering: Ordering) -> u64 {
    let (Ok(old) | Err(old)) = perform(AtomicOperation::new(target, effect, ordering));
    old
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
    /// The bits are zero-extended.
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
