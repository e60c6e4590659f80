//! std's `Arc`, wrapped so that Causal sees its last drop.

mod io;
mod owners;
mod strong;
mod traits;
mod weak;

pub use strong::Arc;
pub use weak::Weak;
