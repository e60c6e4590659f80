//! The threads of one schedule, its steps and its time.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use super::blocks::Blocks;
use super::carrier::Carrier;
use super::host::Host;
use super::long::{self, LIVELOCK_COST, POLICY_STEPS};

use super::mode::Mode;
use super::outcome::{Deviation, ExecutionOptions, Switch};
use super::policy::{Candidate, Policy};
use super::spin::{self, Pace, SpinRecogniser, Steps};
use super::task::{Status, Task};
use super::time::{LONG_STEP, Reading, STEP, VirtualTime};
use crate::event::ThreadInfo;
use crate::futures::SharedFutures;
use crate::memory_model::Period;
use crate::random::{Random, mix};
use crate::sys::IntegerMap;

/// By default a thread yields after this many steps in a row.
const TIME_SLICE: u64 = 2048;
/// The threads that outlive the first one get this many more steps, and this many deadlines.
const STEPS_AFTER_THE_END: u64 = 100_000;
const DEADLINES_AFTER_THE_END: u32 = 16;
/// A thread that wakes this often in a row to find its lock taken again runs next, as it would otherwise starve.
const BLOCKS_BEFORE_FAVOUR: u32 = 8;
/// The watchdog waits in real time for a deadline that is this near, and takes a later one to mean for ever.
const NEAR_DEADLINE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Running,
    /// Threads that are left go on without a schedule.
    Released,
    /// The step limit was reached, or the schedule was halted or cut. No thread gets the turn again.
    Exhausted,
    /// Threads that are left never run again.
    Abandoned,
}

/// Whether a sampled schedule makes decisions of its own, or takes the default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exploring {
    Yes,
    Paused,
    Ended,
}

/// The state of things when a [lull](super::lull) began.
#[derive(Clone, Copy)]
pub(super) struct LullStart {
    pub time: Instant,
    pub step: u64,
    pub firings: u64,
    pub own_resumptions: u64,
    /// A hash of the waits in the cycle of locks, or zero if there was none.
    pub cycle: u64,
}

pub(super) struct State {
    pub options: ExecutionOptions,
    pub stage: Stage,
    pub mode: Mode,
    pub tasks: Vec<Task>,
    pub hosts: Vec<Host>,
    /// The tasks that have not finished, in order.
    pub live: Vec<usize>,
    pub turn: Option<usize>,
    pub steps: u64,
    pub fingerprint: u64,
    pub deviations: Vec<Deviation>,
    pub switches: Vec<Switch>,
    pub is_exact: bool,
    /// How many tasks are outside.
    pub outside: usize,
    pub exploring: Exploring,
    /// Whether a thread has ended the schedule early, and with what panic.
    pub is_halted: bool,
    pub panic: Option<Box<dyn Any + Send>>,
    /// Whether the threads share what is not `Send`, so that no two may ever run at once.
    pub is_exclusive: bool,
    /// The carrier, while the threads are contexts.
    pub carrier: Option<Arc<Carrier>>,
    /// This task runs next by default, as it keeps waking to find a lock taken again.
    pub favoured: Option<usize>,
    pub overtakes: u32,
    /// See `Course::is_unusual`.
    pub is_unusual: bool,
    /// See `Course::has_excused_failure`.
    pub has_excused_failure: bool,
    /// The run's futures, once an adapter of an executor has been heard from.
    pub futures: Option<SharedFutures>,
    /// By its number, how many more turns each async task that is held back must pass.
    pub held_back: IntegerMap<u32, u32>,
    /// Whether a task was held back whose executor may never look at its queue again.
    pub may_have_lost_a_task: bool,
    pub lull_start: Option<LullStart>,
    pub has_panicked: bool,
    /// See `Course::has_deadlines`.
    pub has_deadlines: bool,
    /// The kernel's random bytes, once they have been asked for.
    pub entropy: Option<Random>,
    /// See `graph::park_token`.
    pub park_tokens: IntegerMap<usize, Box<AtomicU64>>,
    pub blocks: Blocks,
    pub cost_since_progress: u64,
    step_limit: u64,
    pub deadlines_left: u32,
    pub next_deadline: Option<Instant>,
    pub turn_began: u64,
    pub fingerprint_at_turn: u64,
    pub candidates: Vec<Candidate>,
}

impl State {
    pub fn new(
        policy: Box<dyn Policy>,
        options: ExecutionOptions,
        carrier: Option<Arc<Carrier>>,
    ) -> State {
        let time = VirtualTime::new(options.rules.max_steps.unwrap_or(LIVELOCK_COST));
        State {
            options,
            stage: Stage::Running,
            mode: Mode::new(policy, options.rules, time),
            tasks: Vec::with_capacity(4),
            hosts: Vec::with_capacity(4),
            live: Vec::new(),
            turn: Some(0),
            steps: 0,
            fingerprint: 0,
            deviations: Vec::new(),
            switches: Vec::new(),
            is_exact: true,
            outside: 0,
            exploring: Exploring::Yes,
            is_halted: false,
            panic: None,
            is_exclusive: false,
            cost_since_progress: 0,
            step_limit: options.rules.max_steps.unwrap_or(u64::MAX),
            deadlines_left: DEADLINES_AFTER_THE_END,
            next_deadline: None,
            turn_began: 0,
            fingerprint_at_turn: 0,
            park_tokens: IntegerMap::default(),
            blocks: Blocks::default(),
            candidates: Vec::new(),
            carrier,
            favoured: None,
            overtakes: 0,
            is_unusual: false,
            has_excused_failure: false,
            futures: None,
            held_back: IntegerMap::default(),
            may_have_lost_a_task: false,
            lull_start: None,
            has_panicked: false,
            has_deadlines: false,
            entropy: None,
        }
    }

    /// Adds a task on a new host, and returns its number.
    pub fn add_task(&mut self, info: ThreadInfo, parent: Option<usize>) -> usize {
        self.live.push(self.tasks.len());
        self.tasks.push(Task::new(info, self.hosts.len(), self.steps));
        self.hosts.push(Host { awaits_turn: true, ..Host::default() });
        self.mode.policy.add_thread(parent);
        self.tasks.len() - 1
    }

    pub fn host(&mut self, task: usize) -> &mut Host {
        &mut self.hosts[self.tasks[task].host]
    }

    /// Whether the test itself is over, so that only threads that outlive it are left.
    pub fn is_over(&self) -> bool {
        self.live.is_empty()
            || self.is_halted
            || (self.tasks[0].status == Status::Finished && !self.options.waits_for_all)
    }

    pub fn set_status(&mut self, task: usize, status: Status) {
        let old = std::mem::replace(&mut self.tasks[task].status, status);
        self.tasks[task].runnable_since = self.steps;
        self.outside += usize::from(status == Status::Outside);
        self.outside -= usize::from(old == Status::Outside);
        if old == Status::Outside {
            self.tasks[task].is_starved_of_input = false;
        }
        if matches!(status, Status::Outside | Status::Finished) {
            self.cost_since_progress = 0;
        }
        let is_timed = |status| matches!(status, Status::Blocked { deadline: Some(_), .. });
        if is_timed(old) || is_timed(status) {
            self.has_deadlines = true;
            self.next_deadline = self.live.iter().filter_map(|&task| self.deadline(task)).min();
        }
        if status == Status::Finished {
            self.live.retain(|&other| other != task);
            if task == 0 && self.is_over() {
                self.step_limit = self.step_limit.min(self.steps + STEPS_AFTER_THE_END);
            }
        }
    }

    /// Takes the turn away for good. The thread that had it may be running, until its next step.
    pub fn stop(&mut self) {
        self.stage = Stage::Exhausted;
        if let Some(task) = self.turn.take().filter(|&task| !self.host(task).awaits_turn) {
            self.set_status(task, Status::Outside);
        }
    }

    /// Ends the wait of `task`. Returns whether its waker should give way.
    pub fn wake(&mut self, task: usize) -> bool {
        self.set_status(task, Status::Runnable);
        let Task { blocks, event, .. } = &mut self.tasks[task];
        *blocks = (event.object, if blocks.0 == event.object { blocks.1 + 1 } else { 1 });
        let is_favoured =
            blocks.1.is_multiple_of(BLOCKS_BEFORE_FAVOUR) && self.options.rules.is_varied;
        self.favoured = self.favoured.or(is_favoured.then_some(task));
        is_favoured
    }

    /// Whether a thread waits for a deadline that is near enough to wait for.
    pub fn has_deadline(&self) -> bool {
        self.next_deadline.is_some_and(|deadline| deadline <= self.mode.time.now + NEAR_DEADLINE)
    }

    pub fn deadline(&self, task: usize) -> Option<Instant> {
        match self.tasks[task].status {
            Status::Blocked { deadline, .. } => deadline,
            _ => None,
        }
    }

    /// Whether the policy's part is over: see `long`.
    pub fn is_long(&self) -> bool {
        self.options.rules.max_steps.is_none() && self.steps > POLICY_STEPS
    }

    /// `None` where loads read only the latest store.
    pub fn period(&self) -> Option<Period> {
        (!self.is_long()).then(|| self.mode.period())
    }

    /// Counts the step that `task` is about to make, and returns whether the task yields.
    pub fn step(&mut self, task: usize, spin: &SpinRecogniser) -> bool {
        let (is_long, event) = (self.is_long(), &self.tasks[task].event);
        let Steps { unlocked, have_progressed, pace } = spin.judge(event, is_long);
        let (kind, steps) = (event.kind, 1 + unlocked);
        self.steps += steps;
        self.carrier.as_deref().inspect(|carrier| carrier.beat());
        self.fingerprint = mix(self.fingerprint, (task as u64) << 8 | kind as u64);
        if self.outside > 0 {
            // The others may only be waiting for it, for as long as that really takes.
            self.is_exact = false;
            self.step_limit = self.step_limit.saturating_add(steps);
        } else if !self.mode.follows_graph(task) {
            if pace == Pace::Polling {
                self.mode.time.note_poll();
            } else if !spin::is_read_only(kind) {
                self.mode.time.note_write();
            }
            let (time, cost) = match is_long {
                true => (LONG_STEP * steps as u32, long::LOCKED_STEP_COST + unlocked),
                false => (STEP, 1),
            };
            self.mode.time.step(time, cost, self.next_deadline);
            self.expire_deadlines();
            self.cost_since_progress += if is_long { cost } else { 0 };
        }
        if have_progressed {
            self.cost_since_progress = 0;
            self.mode.time.note_progress();
        }
        if self.steps > self.step_limit || self.cost_since_progress > LIVELOCK_COST {
            self.stage = Stage::Exhausted;
        }
        let slice = if is_long { long::time_slice(self.fingerprint_at_turn) } else { TIME_SLICE };
        pace != Pace::Working || self.steps - self.turn_began >= slice
    }

    /// Whether time is real for now, and passes by `pass_real_time`.
    pub fn is_in_real_time(&self) -> bool {
        self.outside > 0
            || self.mode.time.is_paced
                && self.turn.is_none()
                && !self.is_over()
                && self.next_deadline.is_some()
    }

    pub fn pass_real_time(&mut self, time: Duration) {
        self.mode.time.pass(time, self.next_deadline);
        self.expire_deadlines();
    }

    pub fn catch_up(&mut self, reading: Reading) {
        let end = reading.in_real_time();
        // Each round passes at least one deadline.
        for _ in 0..=self.live.len() {
            self.pass_real_time(end.saturating_duration_since(self.mode.time.now));
        }
    }

    /// See [`Mode::skip_to`].
    pub fn skip_to(&mut self, task: usize, deadline: Instant) {
        self.mode.skip_to(task, deadline);
        self.expire_deadlines_for(task);
    }

    /// Lets virtual time pass for `task` without a step.
    pub fn pass_time(&mut self, task: usize, time: Duration) {
        self.mode.pass_time(task, time, self.next_deadline);
        self.expire_deadlines_for(task);
    }

    /// A graph ends timed waits by choices of its own.
    fn expire_deadlines_for(&mut self, task: usize) {
        if !self.mode.follows_graph(task) {
            self.expire_deadlines();
        }
    }

    pub fn expire_deadlines(&mut self) {
        while let Some(deadline) = self.next_deadline.filter(|&next| next <= self.mode.time.now) {
            let task = self.live.iter().find(|&&task| self.deadline(task) == Some(deadline));
            self.set_status(*task.expect("some task has the next deadline"), Status::Runnable);
        }
    }
}
