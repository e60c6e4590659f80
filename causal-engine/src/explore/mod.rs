//! Many executions of one test: which to run, and how to shrink and replay one that fails.
//!
//! `search` is the loop. In each round it asks a strategy, `sampling` or `exhaustive`, for [`Job`]s,
//! which a [`Runner`] may run side by side. A strategy learns from their results only between rounds,
//! and in their order, so the number of cores changes nothing. Each execution is a [`Plan`], which
//! names a [`Policy`](crate::schedule::Policy).

mod coverage;
mod exhaustive;
mod explain;
mod help;
mod job;
mod numbers;
#[cfg(feature = "serde")]
mod piped;
mod plan;
pub mod progress;
mod purpose;
mod replay;
mod result;
mod runner;
mod sampling;
mod saved;
mod search;
mod shrink;
mod strategy;
mod token;
mod variations;
mod watch;

pub use coverage::Coverage;
pub use explain::Failure;
pub use help::FailureHelp;
pub use job::{Job, JobReport, JobResult};
pub use plan::Plan;
pub use purpose::Purpose;
pub use result::{ExecutionResult, Feedback, Signature, Unfinished};
pub use runner::{Fault, Runner};
pub use saved::SavedSchedules;
pub use search::{Exploration, Schedules, explore, may_save};
pub use strategy::{Extent, Search};
pub use token::{Identity, Token};
pub use watch::{Cut, LONG_SCHEDULE, SHARE_VARIABLE, Watch};
