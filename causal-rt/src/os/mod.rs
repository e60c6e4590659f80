//! The few things that the engine asks of the system.

mod backoff;
mod errno;
mod memory;
mod mutex;
mod output;
mod parker;
mod thread;

pub use backoff::Backoff;
pub use errno::keeping_errno;
pub use memory::{allocate_zeroed, prefer_huge_pages};
pub use mutex::lock;
pub use output::{fatal, say};
pub use parker::Parker;
pub use thread::{AwakeThreads, KernelThread, stack};
