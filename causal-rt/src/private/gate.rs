//! Turns a probe off unless a raw pointer is involved.
//!
//! A closed gate's witness has no values, so the compiler drops all that follows [`enter`] before
//! it checks borrows. A probe of a `Box`, a guard or a reference thus cannot clash with a move or a
//! borrow of it, and leaves no code behind.

use std::convert::Infallible;
use std::ptr::NonNull;

use super::types::Type;

#[derive(Clone, Copy)]
pub struct Gate<Witness> {
    pub is_open: bool,
    pub witness: Option<Witness>,
}

impl<W> Gate<W> {
    #[inline(always)]
    pub fn or<V>(self, other: Gate<V>) -> Gate<Result<W, V>> {
        let witness = match (self.witness, other.witness) {
            (Some(witness), _) => Some(Ok(witness)),
            (_, Some(witness)) => Some(Err(witness)),
            _ => None,
        };
        Gate { is_open: self.is_open | other.is_open, witness }
    }
}

#[inline(always)]
pub fn enter<Witness>(witness: Witness) -> Witness {
    witness
}

/// Declares a question, as [`super::types`] does, whose answer is a gate.
macro_rules! gate {
    ($(#[$doc:meta])* $function:ident, $question:ident: $($ty:ty),*) => {
        pub trait $question<Answer> {
            type Witness;
            const GATE: Gate<Self::Witness>;
        }

        impl<T: ?Sized> $question<u8> for T {
            type Witness = Infallible;
            const GATE: Gate<Infallible> = Gate { is_open: false, witness: None };
        }

        $(impl<T: ?Sized> $question<i32> for $ty {
            type Witness = ();
            const GATE: Gate<()> = Gate { is_open: true, witness: Some(()) };
        })*

        $(#[$doc])*
        #[inline(always)]
        pub fn $function<P: ?Sized + $question<A>, A>(_: Type<P>, _: A) -> Gate<P::Witness> {
            P::GATE
        }
    };
}

gate!(
    /// The gate is open if `*` on a `P` is unsafe.
    raw_gate, IsRaw: *const T, *mut T
);
gate!(
    /// The gate is open if a `P` has the methods of a raw pointer.
    receiver_gate, IsReceiver: *const T, *mut T, NonNull<T>, &*const T, &*mut T, &NonNull<T>,
    &&mut *const T, &&mut *mut T, &&mut NonNull<T>
);
