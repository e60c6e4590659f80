//! Who runs next, and what time it is.
//!
//! Threads stay real. Under a schedule one of them has the turn, and may hand it over at each
//! `point`. Everything that blocks is built on `wait` and `wake`, which serve threads with and
//! without a schedule alike.

mod abandoned;
mod execution;
mod futex;
mod plan;
mod seat;
mod spin;
mod state;
mod strategy;
mod time;
mod turn;
mod watchdog;

pub use abandoned::{Owner, inherit_from_abandoned};
pub use execution::Execution;
pub use futex::{Count, Wait, Woken, wait, wake};
pub use plan::{Deviation, Ending, Moment, Outcome, Plan, Rules, Sample, Stalled, Step, Wanted};
pub use seat::Seat;
pub use state::Exploring;
#[cfg(loom_api_only)]
pub use turn::pass_time;
pub use turn::{
    fails_spuriously, finish, halt, is_quiet, is_scheduled, now, outside, pick_store, point,
    set_exploring, sleep, spawn,
};
pub use watchdog::Losses;
