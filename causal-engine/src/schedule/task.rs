//! A task is what the policy schedules: a sequence of steps with a status. What runs it is its [host](super::host).

use std::num::NonZeroU32;
use std::time::Instant;

use super::outcome::WaitTarget;
use crate::detect::Snapshot;
use crate::event::{Event, EventKind, SiteHash, StackTrace, ThreadInfo};
use crate::futures::AsyncTask;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Runnable,
    Blocked {
        wanted: WaitTarget,
        deadline: Option<Instant>,
    },
    /// The task lost the turn in code that the scheduler cannot see, and may be running.
    Outside,
    Finished,
}

pub(super) struct Task {
    pub info: ThreadInfo,
    /// An index into `State::hosts`.
    pub host: usize,
    pub status: Status,
    /// The step that the task is about to make, or is making.
    pub event: Event,
    pub stack_trace: StackTrace,
    pub site_hash: SiteHash,
    /// If the step is in an executor's own code, a hash of the program's call that has led there.
    pub executor_call: Option<NonZeroU32>,
    /// Whether the last step was in that call too, and no async task has been polled since.
    pub stays_in_executor: bool,
    /// The async task that makes the step, if the execution logs its switches.
    pub polled: Option<AsyncTask>,
    /// Whether the task waits for input that no thread of the schedule will give.
    pub is_starved_of_input: bool,
    pub final_snapshot: Option<Snapshot>,
    /// The object that the task last blocked on, and how often in a row.
    pub blocks: (usize, u32),
    pub decisions: u32,
    pub runnable_since: u64,
}

impl Task {
    pub fn new(info: ThreadInfo, host: usize, step: u64) -> Task {
        let stack_trace = info.origin.spawned;
        Task {
            info,
            host,
            status: Status::Runnable,
            event: Event::new(EventKind::Start, stack_trace.site, 0),
            stack_trace,
            site_hash: SiteHash(0),
            executor_call: None,
            stays_in_executor: false,
            polled: None,
            is_starved_of_input: false,
            final_snapshot: None,
            blocks: (0, 0),
            decisions: 0,
            runnable_since: step,
        }
    }

    /// Describes a task that cannot say where it is, or which locks it holds.
    pub fn last_seen(&self) -> Snapshot {
        Snapshot {
            thread: self.info.clone(),
            stack_trace: self.stack_trace,
            locks: Vec::new(),
            task: None,
            futures: None,
        }
    }
}
