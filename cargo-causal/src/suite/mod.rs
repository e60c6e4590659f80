//! A workspace's tests, for the subcommands that run each test in a process of its own.

mod executable;
pub mod process;
mod progress;
mod request;

pub use executable::{Executable, TestName, Tests, list};
pub use progress::Progress;
pub use request::{Request, identifier, parallelism, time_limit};
