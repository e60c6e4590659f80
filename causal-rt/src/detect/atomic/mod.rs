//! Atomics and fences, as C++20 defines them.
//!
//! An operation holds its cell's lock, so the real access and the clock update are one step.

mod history;
mod location;
mod operations;
mod step;
mod target;

pub(super) use history::SeqCstOrder;
pub(super) use location::Locations;
pub use operations::{compare_exchange, fence, load, store, update};
pub use target::Target;
