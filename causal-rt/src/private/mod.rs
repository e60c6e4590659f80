//! What the attributes' expansions call. Nothing here is a promise: the macro crate's version is pinned.
//!
//! The macros see no types, so they emit the same probe for a raw pointer, a `Box` and a reference,
//! and the traits in `types` and `gate` decide what it does. Every access ends in `crate::access`.
#![allow(missing_docs)]

mod allocator;
mod arc;
mod call;
mod extent;
pub mod facade;
mod gate;
mod harness;
mod local;
mod operand;
mod pending;
pub mod ptr;
mod types;

pub use self::allocator::Forward;
pub use self::arc::*;
pub use self::call::{MethodReceiver, Mutability, Unpointed};
pub use self::extent::{extent, load, store, through_container, through_pointer};
pub use self::gate::{enter, raw_gate, receiver_gate};
pub use self::harness::{first, here, note_line, warn_unseen};
pub use self::local::{Stored, cell_into_std, try_with_cell, with_cell};
pub use self::operand::{Borrowed, Copied, Saved};
pub use self::pending::{Operation, Pending};
pub use self::types::{Fields, Plain, Type};
pub use crate::__causal_recorded as recorded;
pub use crate::allocator::Allocator;
pub use crate::allocator::origins::note as note_origin;
pub use crate::allocator::reuse::{alloc, new_arc, new_box};
pub use crate::declare::allow_races;
pub use crate::loops::{enter_loop, hash_of, loop_head, note_effect, note_pure_closure, own};
pub use crate::runner::run_test;
pub use causal_engine::harness::TestSpec;
pub use causal_macros::expanded;

/// Marks an expression as rewritten, so that a second attribute leaves it alone. The call carries
/// the user's span, which keeps the locations of panics in the expressions around it.
#[doc(hidden)]
#[macro_export]
macro_rules! __causal_recorded {
    ($expression:expr) => {
        $expression
    };
}
