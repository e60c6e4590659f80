//! Atomics and fences, as C++20 defines them.
//!
//! An operation holds its cell's lock, so the real access and the clock update are one step. One that
//! changes no clock needs no lock: a load of what the thread has acquired, and the update of a `counter`.

mod counter;
mod operations;
mod step;
mod target;
mod weak;

pub use operations::{Applied, acquire_at, apply, fence, release_at};
pub(crate) use step::{acquires, releases};
pub use target::Target;
