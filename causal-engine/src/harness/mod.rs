//! One test, from its options to its verdict.
//!
//! Every way in sets a run up through [`Setup`], and gets its verdict from [`Expectation::verdict`].
//! `in_process` and `test` join the two for annotated tests; `causal-hooks` does so for whole programs.

mod collector;
#[cfg(supported_linux)]
pub mod contexts;
mod crash;
pub mod exchange;
mod findings;
mod in_process;
mod kind;
mod launch;
mod model;
mod options;
mod printer;
pub mod process;
mod run;
mod test;
mod threads;
mod verdict;

pub use collector::{FoundRace, Listener, has_raced};
pub use crash::say_schedule;
pub use findings::{Finding, Findings, list_headlines, list_races, replay_line};
pub use in_process::check;
pub use kind::FindingKind;
pub use launch::{Exit, ExitGuard, Launch};
pub use model::run_model;
pub use options::{BUDGET_VARIABLE, MODEL_SCHEDULES, Options, Settings};
pub use run::{Run, Setup};
pub use test::{TestSpec, run_test};
pub use verdict::{Expectation, Verdict, error_report, missing_race};
