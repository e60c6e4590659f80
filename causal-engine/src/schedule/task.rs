//! A task is what the policy schedules: a sequence of steps with a status. What runs it is its [host](super::host).

use std::time::Instant;

use super::outcome::WaitTarget;
use crate::detect::Snapshot;
use crate::event::{Event, EventKind, SiteHash, StackTrace, ThreadInfo};
use crate::futures::AsyncTask;
use crate::sys::RuntimeCall;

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
    /// The call into an async runtime that the step is a part of, with the site of that call's first step.
    pub runtime_call: Option<(RuntimeCall, SiteHash)>,
    /// Whether the last step was a part of that call too, and no async task has been polled since.
    pub continues_call: bool,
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
            runtime_call: None,
            continues_call: false,
            polled: None,
            is_starved_of_input: false,
            final_snapshot: None,
            blocks: (0, 0),
            decisions: 0,
            runnable_since: step,
        }
    }

    /// The step that was just set is a part of `call`. All the steps of a call on a primitive get the site of that call.
    pub fn note_runtime_call(&mut self, call: Option<RuntimeCall>) {
        // A loop that makes the same call again comes back to its first site.
        let continued = self
            .runtime_call
            .filter(|&(last, first)| Some(last) == call && first != self.site_hash);
        self.continues_call = continued.is_some();
        self.runtime_call = continued.or(call.map(|call| (call, self.site_hash)));
        if let Some(RuntimeCall { hash, is_executors: false }) = call {
            self.site_hash = SiteHash(hash.into());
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
