//! One test: its options, its schedules and its verdict.

mod check;
mod collector;
mod findings;
mod launch;
mod options;
mod process;
mod search;
mod session;
mod shrink;
mod test;
mod token;

pub use check::check;
pub use collector::{Collector, FoundRace, Listener};
pub use findings::{Finding, FindingKind, Findings};
pub use launch::{Exit, Launch};
pub use options::{Options, Search, Settings};
pub use search::{Attempt, Exploration, Failure, Purpose, Runner, Signature, explore};
pub use test::{TestSpec, run_test};
pub use token::Identity;
