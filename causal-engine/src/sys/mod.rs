//! The few things that the engine asks of the system.

pub mod arena;
mod backoff;
pub(crate) mod barrier;
pub mod context;
mod crash;
mod debugger;
pub mod errno;
mod hash_cache;
pub(crate) mod host;
mod integer_map;
pub(crate) mod intern;
mod memory;
mod mutex;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod next;
mod output;
mod parker;
pub mod platform;
pub mod processor;
mod signals;
mod table;
pub mod termination;
#[cfg(test)]
mod tests;
mod thread;

pub use backoff::Backoff;
pub use crash::{Crash, on_crash};
pub use debugger::is_debugged;
pub use errno::keeping_errno;
pub use hash_cache::HashCache;
pub use host::RuntimeCall;
pub use integer_map::{IntegerMap, IntegerSet, spread};
pub use mutex::lock;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub use next::{Next, next_free, next_realloc};
pub use output::{fail_process, fatal, say};
pub use parker::Parker;
pub use signals::block_signals;
#[cfg(all(unix, not(miri)))]
pub use signals::set_handler;
pub use table::{Table, table};
pub use termination::has_signal_handlers;
pub use thread::{AwakeThreads, KernelThread, stack};
