//! The few things that the engine asks of the system.

pub mod arena;
mod backoff;
mod errno;
pub(crate) mod host;
pub(crate) mod intern;
mod memory;
mod mutex;
mod output;
mod parker;
mod thread;

pub use backoff::Backoff;
pub use errno::keeping_errno;

pub use mutex::lock;
pub use output::{fatal, say};
pub use parker::Parker;
pub use thread::{AwakeThreads, KernelThread, stack};
