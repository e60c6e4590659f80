//! The threads of one schedule, and the decisions between them.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::plan::{Deviation, Moment, Plan, Rules, Step, Wanted};
use super::spin::{self, Habits, Pace};
use super::strategy::{Candidate, Strategy};
use super::time::VirtualTime;
use crate::detect::{Event, EventKind, Snapshot, Spot, ThreadInfo};
use crate::os::{KernelThread, Parker};
use crate::random::mix;

/// By default a thread gives way after this many steps in a row.
const TIME_SLICE: u64 = 2048;
/// The threads that outlive the first one get this many more steps, and this many deadlines.
const STEPS_AFTER_THE_END: u64 = 100_000;
const DEADLINES_AFTER_THE_END: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Runnable,
    Blocked {
        wanted: Wanted,
        deadline: Option<Instant>,
    },
    /// It lost the turn in code that the scheduler cannot see, and may be running.
    Outside,
    Finished,
}

pub(super) struct Task {
    pub info: ThreadInfo,
    pub parker: Arc<Parker>,
    pub kernel: Option<KernelThread>,
    pub status: Status,
    /// What it is about to do, or is doing.
    pub event: Event,
    pub spot: Spot,
    /// It waits, with the turn, for a lock that a thread outside the schedule holds.
    pub awaits_outsider: bool,
    /// It has yet to wake up to its turn. It could not tell if it lost the turn now.
    pub awaits_turn: bool,
    pub last_words: Option<Snapshot>,
    decisions: u32,
    runnable_since: u64,
    habits: Habits,
}

impl Task {
    /// For a thread that cannot say where it is, or which locks it holds.
    pub fn last_seen(&self) -> Snapshot {
        Snapshot { thread: self.info.clone(), spot: self.spot, locks: Vec::new() }
    }
}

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

enum Decider {
    Sample(Strategy),
    Follow(HashMap<(u32, u32), u32>),
}

pub(super) struct State {
    pub rules: Rules,
    pub phase: Phase,
    pub tasks: Vec<Task>,
    /// The tasks that have not finished, in order.
    pub live: Vec<usize>,
    pub turn: Option<usize>,
    pub time: VirtualTime,
    pub steps: u64,
    pub fingerprint: u64,
    pub deviations: Vec<Deviation>,
    pub story: Vec<Moment>,
    pub is_exact: bool,
    /// How many tasks are outside.
    pub outside: usize,
    pub exploring: Exploring,
    /// Whether a thread has ended the schedule early, and with what panic.
    pub is_halted: bool,
    pub panic: Option<Box<dyn Any + Send>>,
    step_limit: u64,
    deadlines_left: u32,
    next_deadline: Option<Instant>,
    turn_began: u64,
    decider: Decider,
    candidates: Vec<Candidate>,
}

impl State {
    pub fn new(plan: &Plan, rules: Rules) -> State {
        let decider = match plan {
            Plan::Sample(sample) => Decider::Sample(Strategy::new(*sample)),
            Plan::Follow(deviations) => Decider::Follow(
                deviations.iter().map(|it| ((it.thread, it.decision), it.choice)).collect(),
            ),
        };
        State {
            rules,
            phase: Phase::Running,
            tasks: Vec::new(),
            live: Vec::new(),
            turn: Some(0),
            time: VirtualTime::new(rules.max_steps),
            steps: 0,
            fingerprint: 0,
            deviations: Vec::new(),
            story: Vec::new(),
            is_exact: true,
            outside: 0,
            exploring: Exploring::Yes,
            is_halted: false,
            panic: None,
            step_limit: rules.max_steps,
            deadlines_left: DEADLINES_AFTER_THE_END,
            next_deadline: None,
            turn_began: 0,
            decider,
            candidates: Vec::new(),
        }
    }

    pub fn add_task(&mut self, info: ThreadInfo, parker: Arc<Parker>) -> usize {
        let spot = info.origin.spawned;
        self.live.push(self.tasks.len());
        self.tasks.push(Task {
            info,
            parker,
            kernel: None,
            status: Status::Runnable,
            event: Event::new(EventKind::Start, spot.site, 0),
            spot,
            awaits_outsider: false,
            awaits_turn: true,
            last_words: None,
            decisions: 0,
            runnable_since: self.steps,
            habits: Habits::default(),
        });
        if let Decider::Sample(strategy) = &mut self.decider {
            strategy.add_thread();
        }
        self.tasks.len() - 1
    }

    /// Whether the test itself is over, so that only threads that outlive it are left.
    pub fn is_over(&self) -> bool {
        self.live.is_empty()
            || self.is_halted
            || (self.tasks[0].status == Status::Finished && !self.rules.waits_for_all)
    }

    pub fn set_status(&mut self, task: usize, status: Status) {
        let old = std::mem::replace(&mut self.tasks[task].status, status);
        self.tasks[task].runnable_since = self.steps;
        self.outside += usize::from(status == Status::Outside);
        self.outside -= usize::from(old == Status::Outside);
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

    fn deadline(&self, task: usize) -> Option<Instant> {
        match self.tasks[task].status {
            Status::Blocked { deadline, .. } => deadline,
            _ => None,
        }
    }

    /// Counts the step that `task` is about to make, and says whether it gives way.
    pub fn step(&mut self, task: usize) -> bool {
        let Task { event, habits, .. } = &mut self.tasks[task];
        let (kind, pace) = (event.kind, habits.pace(event));
        self.steps += 1;
        self.fingerprint = mix(self.fingerprint, (task as u64) << 8 | kind as u64);
        if self.outside > 0 {
            // The others may only be waiting for it, for as long as that really takes.
            self.is_exact = false;
            self.step_limit = self.step_limit.saturating_add(1);
        } else {
            if pace == Pace::Polling {
                self.time.note_poll();
            } else if !spin::only_looks(kind) {
                self.time.note_progress();
            }
            self.time.step(self.next_deadline);
            self.expire_deadlines();
        }
        if self.steps > self.step_limit {
            self.phase = Phase::Exhausted;
        }
        pace != Pace::Working || self.steps - self.turn_began >= TIME_SLICE
    }

    /// For while a thread is outside, where time is real.
    pub fn pass_real_time(&mut self, time: Duration) {
        self.time.pass(time, self.next_deadline);
        self.expire_deadlines();
    }

    fn expire_deadlines(&mut self) {
        while let Some(deadline) = self.next_deadline.filter(|&next| next <= self.time.now) {
            let task = self.live.iter().find(|&&task| self.deadline(task) == Some(deadline));
            self.set_status(*task.expect("some task has the next deadline"), Status::Runnable);
        }
    }

    /// Gives the turn, which `from` had last, to a thread that can run, if there is one. Only
    /// `from` itself makes that a decision: others come at times that no replay could match.
    pub fn pass_turn(&mut self, from: usize, gives_way: bool, is_decision: bool) {
        self.turn = None;
        if self.phase != Phase::Running || !self.find_candidates() {
            return;
        }
        let can_stay = !gives_way && self.tasks[from].status == Status::Runnable;
        let mut threads = self.candidates.iter().map(|next| next.thread);
        let in_turn = threads.find(|&next| next > from).unwrap_or(self.candidates[0].thread);
        let mut next = if can_stay { from } else { in_turn };
        if is_decision {
            let (step, candidates) = (self.steps, std::mem::take(&mut self.candidates));
            let is_allowed = |choice| candidates.iter().any(|next| next.thread == choice);
            next = self.decide(from, next, is_allowed, |strategy| {
                strategy.next_thread(step, (from, gives_way), &candidates)
            });
            self.candidates = candidates;
        }
        if next != from {
            (self.turn_began, self.tasks[from].runnable_since) = (self.steps, self.steps);
            let to = |state: &State| state.tasks[next].info.clone();
            self.narrate(from, |state| match can_stay {
                true => Step::Preempted(to(state)),
                false => Step::GaveWay(to(state)),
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
                let acts = !spin::only_looks(task.event.kind);
                self.candidates.push(Candidate { thread, object, waited, acts });
            }
        }
        if !self.candidates.is_empty() {
            return true;
        }
        let may_jump = self.outside == 0 && self.deadlines_left > 0;
        let Some(deadline) = self.next_deadline.filter(|_| may_jump) else {
            let awaits_input = |&task: &usize| {
                matches!(self.tasks[task].status, Status::Blocked { wanted: Wanted::Input, .. })
            };
            let task = self.live.iter().copied().find(awaits_input).filter(|_| !self.is_over());
            return task.is_some_and(|task| {
                self.set_status(task, Status::Runnable);
                self.find_candidates()
            });
        };
        self.deadlines_left -= u32::from(self.is_over());
        self.time.jump_to(deadline);
        self.expire_deadlines();
        self.find_candidates()
    }

    /// Every decision is counted, even with one choice, so that the later ones keep their numbers.
    pub fn decide(
        &mut self,
        task: usize,
        default: usize,
        is_allowed: impl Fn(usize) -> bool,
        sample: impl FnOnce(&mut Strategy) -> usize,
    ) -> usize {
        let (thread, decision) = (task as u32, self.tasks[task].decisions);
        self.tasks[task].decisions = decision.wrapping_add(1);
        let choice = match &mut self.decider {
            Decider::Sample(_) if self.exploring != Exploring::Yes => default,
            Decider::Sample(strategy) => sample(strategy),
            Decider::Follow(choices) => match choices.get(&(thread, decision)) {
                Some(&choice) if is_allowed(choice as usize) => choice as usize,
                _ => default,
            },
        };
        if choice != default {
            self.deviations.push(Deviation { thread, decision, choice: choice as u32 });
        }
        choice
    }

    pub fn narrate(&mut self, task: usize, step: impl FnOnce(&State) -> Step) {
        const LONGEST: usize = 10_000;
        if self.rules.narrates && self.story.len() < LONGEST {
            let Task { info, event, spot, .. } = &self.tasks[task];
            let (thread, step) = (info.clone(), step(self));
            self.story.push(Moment { thread, kind: event.kind, spot: *spot, step });
        }
    }
}
