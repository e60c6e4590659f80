//! One execution under a scheduler: who runs next, who waits, and what time it is.
//!
//! Threads stay real. One of them has the turn, and may hand it over at each [`point`]. Every open
//! choice is asked of a [`Policy`]. All blocking is built on [`wait`] and [`wake`], which also serve
//! threads that have no schedule.

mod abandoned;
mod execution;
mod futex;
mod operations;
mod outcome;
mod policy;
mod spin;
mod state;
mod thread;
mod time;
mod watchdog;

pub use abandoned::{ExecutionId, inherit_from_abandoned};
pub use execution::Execution;
pub use futex::{Count, Wait, WakeReason, wait, wake};
pub use operations::{
    fails_spuriously, finish, halt, is_quiet, is_scheduled, now, outside, pass_time, pick_store,
    point, set_exploring, sleep, spawn,
};
pub use outcome::{
    Deviation, Ending, ExecutionOptions, Outcome, StalledThread, Switch, SwitchKind, WaitTarget,
};
pub use policy::{Candidate, Choice, Decision, Policy};
pub use state::Exploring;
pub use thread::ScheduledThread;
pub use watchdog::BlockingSites;
