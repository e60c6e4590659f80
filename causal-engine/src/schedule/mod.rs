//! One execution under a scheduler: who runs next, who waits, and what time it is.
//!
//! Threads stay real. One of them has the turn, and may hand it over at each [`point`]. Every open
//! choice is asked of a [`Policy`]. All blocking is built on [`wait`] and [`wake`], which also serve
//! threads that have no schedule.

mod abandoned;
mod deadlock;
mod execution;
mod futex;
mod long;
mod memory;
mod operations;
mod outcome;
mod policy;
mod spin;
mod state;
mod task;
mod thread;
mod time;
mod watchdog;

pub use abandoned::{ExecutionId, inherit_from_abandoned};
pub use deadlock::{Blocked, note_libtest, on_deadlock, start_monitor};
pub use execution::Execution;
pub use futex::{Count, Wait, WakeReason, wait, wake, wake_later, wake_scheduled};
pub use long::POLICY_STEPS;
pub use memory::ScheduledMemory;
pub use operations::{
    fails_spuriously, finish, halt, is_quiet, is_scheduled, now, outside, pace_in_real_time,
    pass_time, point, require_exclusive_turns, set_exploring, sleep, spawn,
};
pub use outcome::{
    Deviation, Ending, ExecutionOptions, Outcome, Rules, StalledThread, Switch, SwitchKind,
    WaitTarget,
};
pub use policy::{Candidate, Choice, Decision, Policy};
pub use state::Exploring;
pub use thread::ScheduledThread;
pub use watchdog::BlockingSites;
