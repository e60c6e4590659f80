//! Builds the probes that record raw accesses.
//!
//! The user's expression stays as it is, so it moves, borrows and coerces as before. A probe beside
//! it takes the address of the same place, and runs only if a raw pointer or a `static mut` leads there.

mod call;
mod function;
mod pattern;
mod place;
mod probe;

pub(crate) use call::{Call, Effect};
pub(crate) use function::record_function;
pub(crate) use pattern::parts_touched;
pub(crate) use place::{Place, Prelude, Root};
pub(crate) use probe::Use;
