//! The threads of one schedule, and the decisions between them.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::long::{self, Batch, LIVELOCK_COST, POLICY_STEPS};
use super::outcome::{Deviation, ExecutionOptions, Switch, SwitchKind, WaitTarget};
use super::policy::{Candidate, Choice, Decision, Policy};
use super::spin::{self, Pace};
use super::task::{Status, Task};
use super::time::{LONG_STEP, Reading, STEP, VirtualTime};
use crate::event::{EventKind, ThreadInfo};
use crate::memory_model::Period;
use crate::random::mix;
use crate::sys::Parker;

/// By default a thread yields after this many steps in a row.
const TIME_SLICE: u64 = 2048;
/// The threads that outlive the first one get this many more steps, and this many deadlines.
const STEPS_AFTER_THE_END: u64 = 100_000;
const DEADLINES_AFTER_THE_END: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Running,
    /// Threads that are left go on without a schedule.
    Released,
    /// The step limit was reached, or a thread halted the schedule. No thread gets the turn again.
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

pub(super) struct State {
    pub options: ExecutionOptions,
    pub phase: Phase,
    pub tasks: Vec<Task>,
    /// The tasks that have not finished, in order.
    pub live: Vec<usize>,
    pub turn: Option<usize>,
    pub time: VirtualTime,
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

    cost_since_progress: u64,
    step_limit: u64,
    deadlines_left: u32,
    next_deadline: Option<Instant>,
    turn_began: u64,
    fingerprint_at_turn: u64,
    policy: Box<dyn Policy>,
    candidates: Vec<Candidate>,
}

impl State {
    pub fn new(policy: Box<dyn Policy>, options: ExecutionOptions) -> State {
        State {
            options,
            phase: Phase::Running,
            tasks: Vec::new(),
            live: Vec::new(),
            turn: Some(0),
            time: VirtualTime::new(options.rules.max_steps.unwrap_or(LIVELOCK_COST)),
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
            policy,
            candidates: Vec::new(),
        }
    }

    pub fn add_task(&mut self, info: ThreadInfo, parker: Arc<Parker>) -> usize {
        self.live.push(self.tasks.len());
        self.tasks.push(Task::new(info, parker, self.steps));
        self.policy.add_thread();
        self.tasks.len() - 1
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
            self.next_deadline = self.live.iter().filter_map(|&task| self.deadline(task)).min();
        }
        if status == Status::Finished {
            self.live.retain(|&other| other != task);
            if task == 0 && self.is_over() {
                self.step_limit = self.step_limit.min(self.steps + STEPS_AFTER_THE_END);
            }
        }
    }

    /// Whether a thread waits for a deadline that is near enough to wait for.
    pub fn has_deadline(&self) -> bool {
        self.next_deadline
            .is_some_and(|deadline| deadline <= self.time.now + Duration::from_secs(60))
    }

    fn deadline(&self, task: usize) -> Option<Instant> {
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
        (!self.is_long()).then_some(if self.options.rules.has_periods {
            self.time.period
        } else {
            Period(0)
        })
    }

    /// Counts the step that `task` is about to make after `batch`, and returns whether the task yields.
    pub fn step(&mut self, task: usize, batch: Batch) -> bool {
        let is_long = self.is_long();
        let Task { event, spin_detector, .. } = &mut self.tasks[task];
        let pace = match (is_long, event.kind) {
            (false, _) | (true, EventKind::Yield | EventKind::Clock) => spin_detector.pace(event),
            (true, _) => batch.pace,
        };
        let (kind, steps) = (event.kind, 1 + batch.steps);
        self.steps += steps;
        self.fingerprint = mix(self.fingerprint, (task as u64) << 8 | kind as u64);
        if self.outside > 0 {
            // The others may only be waiting for it, for as long as that really takes.
            self.is_exact = false;
            self.step_limit = self.step_limit.saturating_add(steps);
        } else {
            if pace == Pace::Polling {
                self.time.note_poll();
            } else if !spin::is_read_only(kind) {
                self.time.note_write();
            }
            let (time, cost) = match is_long {
                true => (LONG_STEP * steps as u32, long::LOCKED_STEP_COST + batch.steps),
                false => (STEP, 1),
            };
            self.time.step(time, cost, self.next_deadline);
            self.expire_deadlines();
            self.cost_since_progress += if is_long { cost } else { 0 };
        }
        if batch.has_progressed {
            self.cost_since_progress = 0;
            self.time.note_progress();
        }
        if self.steps > self.step_limit || self.cost_since_progress > LIVELOCK_COST {
            self.phase = Phase::Exhausted;
        }
        let slice = if is_long { long::time_slice(self.fingerprint_at_turn) } else { TIME_SLICE };
        pace != Pace::Working || self.steps - self.turn_began >= slice
    }

    /// Whether time is real for now, and passes by `pass_real_time`.
    pub fn is_in_real_time(&self) -> bool {
        self.outside > 0
            || self.time.is_paced
                && self.turn.is_none()
                && !self.is_over()
                && self.next_deadline.is_some()
    }

    pub fn pass_real_time(&mut self, time: Duration) {
        self.time.pass(time, self.next_deadline);
        self.expire_deadlines();
    }

    pub fn catch_up(&mut self, reading: Reading) {
        let end = reading.in_real_time();
        // Each round passes at least one deadline.
        for _ in 0..=self.live.len() {
            self.pass_real_time(end.saturating_duration_since(self.time.now));
        }
    }

    fn expire_deadlines(&mut self) {
        while let Some(deadline) = self.next_deadline.filter(|&next| next <= self.time.now) {
            let task = self.live.iter().find(|&&task| self.deadline(task) == Some(deadline));
            self.set_status(*task.expect("some task has the next deadline"), Status::Runnable);
        }
    }

    /// Gives the turn, which `from` had last, to a thread that can run, if there is one. Only
    /// `from` itself makes that a decision: others come at times that no replay could match.
    pub fn pass_turn(&mut self, from: usize, yields: bool, is_decision: bool) {
        self.turn = None;
        if self.phase != Phase::Running || !self.find_candidates() {
            return;
        }
        let can_stay = !yields && self.tasks[from].status == Status::Runnable;
        let mut threads = self.candidates.iter().map(|next| next.thread);
        let in_turn = threads.find(|&next| next > from).unwrap_or(self.candidates[0].thread);
        let mut next = if can_stay { from } else { in_turn };
        if self.is_long() {
            self.cost_since_progress += if next == from { 0 } else { long::SWITCH_COST };
        } else if is_decision {
            let (step, candidates) = (self.steps, std::mem::take(&mut self.candidates));
            next =
                self.decide(from, next, Choice::Thread { step, yields, candidates: &candidates });
            self.candidates = candidates;
        }
        if next != from {
            (self.turn_began, self.tasks[from].runnable_since) = (self.steps, self.steps);
            self.fingerprint_at_turn = self.fingerprint;
            let to = |state: &State| state.tasks[next].info.clone();
            self.log_switch(from, |state| match can_stay {
                true => SwitchKind::Preempted(to(state)),
                false => SwitchKind::GaveWay(to(state)),
            });
        }
        self.tasks[next].runnable_since = self.steps;
        self.turn = Some(next);
    }

    fn find_candidates(&mut self) -> bool {
        self.candidates.clear();
        for &thread in &self.live {
            let task = &self.tasks[thread];
            if task.status == Status::Runnable {
                let (object, waited) = (task.event.object, self.steps - task.runnable_since);
                let acts = !spin::is_read_only(task.event.kind);
                self.candidates.push(Candidate { thread, object, waited, acts });
            }
        }
        if !self.candidates.is_empty() {
            return true;
        }
        if self.outside == 0 && self.is_in_real_time() {
            return false;
        }
        let may_jump = self.outside == 0 && self.deadlines_left > 0;
        let Some(deadline) = self.next_deadline.filter(|_| may_jump) else {
            let awaits_input = |&task: &usize| {
                matches!(self.tasks[task].status, Status::Blocked { wanted: WaitTarget::Input, .. })
            };
            let task = self.live.iter().copied().find(awaits_input).filter(|_| !self.is_over());
            return task.is_some_and(|task| {
                self.set_status(task, Status::Runnable);
                self.tasks[task].is_starved_of_input = true;
                self.find_candidates()
            });
        };
        self.deadlines_left -= u32::from(self.is_over());
        self.time.jump_to(deadline);
        self.expire_deadlines();
        self.find_candidates()
    }

    /// Every decision is counted, even with one choice, so that the later ones keep their numbers.
    pub fn decide(&mut self, task: usize, default: usize, choice: Choice<'_>) -> usize {
        if self.is_long() {
            return default;
        }
        let (thread, decision) = (task as u32, self.tasks[task].decisions);
        self.tasks[task].decisions = decision.wrapping_add(1);
        let is_exploring = self.exploring == Exploring::Yes;
        let chosen =
            self.policy.choose(&Decision { thread: task, number: decision, is_exploring, choice });
        let choice = chosen.filter(|&option| choice.allows(option)).unwrap_or(default);
        if choice != default {
            self.deviations.push(Deviation { thread, decision, choice: choice as u32 });
        }
        choice
    }

    pub fn log_switch(&mut self, task: usize, step: impl FnOnce(&State) -> SwitchKind) {
        const LONGEST: usize = 10_000;
        if self.options.logs_switches && self.switches.len() < LONGEST && !self.is_long() {
            let Task { info, event, stack_trace, .. } = &self.tasks[task];
            let (thread, step) = (info.clone(), step(self));
            self.switches.push(Switch {
                thread,
                kind: event.kind,
                stack_trace: *stack_trace,
                step,
            });
        }
    }
}
