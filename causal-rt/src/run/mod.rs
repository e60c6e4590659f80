//! One test: its options, its schedules and its verdict.

mod check;
#[allow(missing_docs, reason = "public only through `embed`")]
mod collector;
mod findings;
#[allow(missing_docs, reason = "public only through `embed`")]
pub mod hosted;
#[allow(missing_docs, reason = "public only through `embed`")]
mod launch;
mod options;
mod process;
#[allow(missing_docs, reason = "public only through `embed`")]
mod search;
mod session;
mod shrink;
#[allow(missing_docs, reason = "public only through `embed`")]
mod test;
#[allow(missing_docs, reason = "public only through `embed`")]
mod token;

pub use check::check;
pub use collector::{Collector, FoundRace, Listener};
pub use findings::{Finding, FindingKind, Findings, list_races, replay_line};
pub use launch::{Exit, Farewell, Launch};
pub use options::{Options, Search, Settings};
pub use search::{Attempt, Exploration, Failure, Purpose, Runner, Signature, explore};
pub use test::{TestSpec, run_test};
pub use token::Identity;
