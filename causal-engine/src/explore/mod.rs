//! Many executions of one test: which to run, and how to shrink and replay one that fails.
//!
//! `search` is the loop. Each execution is a [`Plan`], which names a policy: `sampling` or `replay`.
//! A new search is one more file with a [`Policy`](crate::schedule::Policy), and a variant of `Plan`.

mod plan;
pub mod progress;
mod replay;
mod runner;
mod sampling;
mod search;
mod shrink;
mod token;

pub use plan::Plan;
pub use runner::{ExecutionResult, Purpose, Runner, Signature};
pub use sampling::Sample;
pub use search::{Exploration, Failure, Schedules, Search, explore};
pub use token::{Identity, Token};
