//! One test: its options, its schedules and its verdict.

mod check;
#[allow(missing_docs, reason = "public only through `embed`")]
mod collector;
mod findings;
#[allow(missing_docs, reason = "public only through `embed`")]
pub mod hosted;
#[allow(missing_docs, reason = "public only through `embed`")]
mod launch;
mod model;
mod options;
mod process;
#[allow(missing_docs, reason = "public only through `embed`")]
mod search;
mod session;
mod shrink;
mod tally;
#[allow(missing_docs, reason = "public only through `embed`")]
mod test;
#[allow(missing_docs, reason = "public only through `embed`")]
mod token;
mod voice;

pub use check::check;
pub use collector::{Collector, FoundRace, Listener, has_raced};
pub use findings::{Finding, FindingKind, Findings, list_races, replay_line};
pub use launch::{Exit, Farewell, Launch};
pub use model::run_model;
pub use options::{MODEL_SCHEDULES, Options, Search, Settings};
#[cfg(real_loom)]
pub use process::prepare as prepare_process;
pub use search::{Attempt, Exploration, Failure, Purpose, Runner, Signature, explore};
pub use session::await_stragglers;
pub use test::{TestSpec, run_test};
pub use token::Identity;
