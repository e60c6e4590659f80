//! One execution under a scheduler: who runs next, who waits, and what time it is.
//!
//! Threads are real, or contexts on one [`Carrier`]. One of them has the turn, and may hand it over at each [`point`].
//! Every open choice is asked of a [`Policy`], and what differs in an exhaustive search is in `mode` and `graph`. All
//! blocking is built on [`wait`] and [`wake`], which also serve threads that have no schedule.

mod abandoned;
mod addresses;
mod assumption;
mod async_tasks;
mod blocks;
mod carrier;
mod carry;
mod deadlock;
mod decisions;
mod ending;
mod execution;
mod futex;
mod graph;
mod host;
mod long;
mod lull;
mod memory;
mod mode;
mod operations;
mod outcome;
mod policy;
mod spin;
mod standstill;
mod state;
mod task;
mod thread;
mod time;
mod wait;
mod watchdog;

pub use abandoned::{ExecutionId, inherit_from_abandoned};
pub use addresses::reused_block;
pub use assumption::Assumption;
pub use async_tasks::{exhausts_budget, holds_task_back, note_timer, pick_branch};
pub use carrier::Carrier;
pub use carry::{Obstacle, StallWatch};
pub use deadlock::{
    Blocked, may_have_outside_input, note_libtest, note_outside_input, on_deadlock, start_monitor,
};
pub use execution::{Execution, Look};
pub use futex::{
    Count, requeue, wait, wait_on_any, wake, wake_later, wake_matching, wake_scheduled,
};
pub use graph::{
    assume, expect_step_at, follows_graph, futex_value, note, note_loop_head, note_write,
    read_clock_inside_step, substep,
};
pub(crate) use graph::{earlier_value, exhaustive_rules, park_token, touch};
pub use long::POLICY_STEPS;
pub use memory::ScheduledMemory;
pub(crate) use operations::yield_if_spinning;
pub use operations::{
    catch_up_with_real_time, course_so_far, excuse_failure, fails_spuriously, finish, halt,
    is_carried, is_context_without_schedule, is_on_own_stack, is_only_thread, is_quiet,
    is_scheduled, is_unusual, note_panic, note_stack, now, outside, pace_in_real_time, pass_time,
    random_bytes, require_exclusive_turns, set_exploring, sleep, spawn, stack_below, steps_taken,
    without_mutation,
};
pub use outcome::{
    Course, Deviation, Ending, ExecutionOptions, Outcome, Rules, StalledThread, Switch, SwitchKind,
    WaitTarget,
};
pub use policy::{
    Candidate, Choice, Decision, LoopHead, Needs, Observation, Policy, TaskChoice, Touch, Wakeup,
};
pub(crate) use standstill::StandstillWatch;
pub use state::Exploring;
pub use thread::{ScheduledThread, count_unseen_thread, point, start_as_context};
pub use wait::{Wait, WakeReason};
pub use watchdog::BlockingSites;
