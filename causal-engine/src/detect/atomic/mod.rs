//! Atomics and fences, as C++20 defines them.
//!
//! An operation holds its cell's lock, so the real access and the clock update are one step. A load of
//! what the thread has already acquired changes no clock, and so needs no lock.

mod operations;
mod step;
mod target;
mod weak;

pub use operations::{Applied, acquire_at, apply, fence, release_at};
pub(crate) use step::{acquires, releases};
pub use target::Target;
