//! C++20's model of atomics: release sequences, the order of stores, and the `SeqCst` order.
//!
//! This is the state alone. A cell of shadow memory owns that of the atomics in its bytes, and
//! `detect::atomic` applies each operation to it.

mod history;
mod location;
mod store;

pub use history::Period;
pub(crate) use history::{History, SeqCstOrder};
pub(crate) use location::{Location, Locations};
pub(crate) use store::Store;
