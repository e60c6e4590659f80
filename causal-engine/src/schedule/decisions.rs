//! The decisions of one schedule: who could run, what the policy picks, and the record of that.

use std::time::Duration;

use super::long;
use super::outcome::{Deviation, Switch, SwitchKind, WaitTarget};
use super::policy::{Candidate, Choice, Decision, Observation, Wakeup};
use super::spin;
use super::state::{Exploring, Stage, State};
use super::task::{Status, Task};
use super::wait::{Wait, WakeReason};
use crate::event::EventKind;
use crate::random::{Random, hash_bytes, mix};

/// The most times that a sleeper overtakes in one execution, so that one that sleeps in a loop cannot starve others.
const MOST_OVERTAKES: u32 = 32;
/// A longer timeout often guards against a hang and aborts, so only an isolated execution tries it.
const LONGEST_SHORT_TIMEOUT: Duration = Duration::from_millis(500);
/// A longer timeout or sleep is taken to mean for ever.
const LONGEST_EARLY_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);
const LONGEST_EARLY_SLEEP: Duration = Duration::from_secs(60);

/// The most switches that one execution logs; it bounds memory.
const MOST_SWITCHES: usize = 10_000;

impl State {
    /// Gives the turn, which `from` had last, to a thread that can run, if there is one. Only
    /// `from` itself makes that a decision: others come at times that no replay could match.
    pub fn pass_turn(&mut self, from: usize, yields: bool, is_decision: bool) {
        self.turn = None;
        if self.stage != Stage::Running || !self.find_candidates() {
            return;
        }
        let can_stay = !yields && self.tasks[from].status == Status::Runnable;
        let mut next = from;
        if let Some(favoured) =
            self.favoured.take().filter(|&it| self.tasks[it].status == Status::Runnable)
        {
            next = favoured;
        } else if !can_stay {
            let mut threads = self.candidates.iter().map(|next| next.thread);
            next = threads.find(|&next| next > from).unwrap_or(self.candidates[0].thread);
        }
        if self.is_long() {
            self.cost_since_progress += if next == from { 0 } else { long::SWITCH_COST };
        } else if is_decision {
            self.add_sleepers();
            let (step, candidates) = (self.steps, std::mem::take(&mut self.candidates));
            next =
                self.decide(from, next, Choice::Thread { step, yields, candidates: &candidates });
            self.candidates = candidates;
            let Task { event, site_hash, runtime_call, .. } = &self.tasks[next];
            let step = if runtime_call.is_some_and(|it| it.0.is_executors) {
                Observation::ExecutorStep
            } else {
                Observation::Step
            };
            self.mode.policy.observe(next, step(event, *site_hash));
        }
        let to = |state: &State| state.tasks[next].info.clone();
        if let Some(deadline) = self.deadline(next) {
            self.overtakes += 1;
            self.note_unusual();
            self.mode.time.jump_to(deadline);
            self.expire_deadlines();
            self.log_switch(from, |state| SwitchKind::Overtaken(to(state)));
        } else if next != from {
            self.log_switch(from, |state| match can_stay {
                true => SwitchKind::Preempted(to(state)),
                false => SwitchKind::GaveWay(to(state)),
            });
        }
        if next != from {
            (self.turn_began, self.tasks[from].runnable_since) = (self.steps, self.steps);
            self.fingerprint_at_turn = self.fingerprint;
        }
        self.tasks[next].runnable_since = self.steps;
        self.turn = Some(next);
    }

    #[inline(always)]
    fn candidate(&self, thread: usize, is_asleep: bool) -> Candidate {
        let Task { event, site_hash, runnable_since, .. } = &self.tasks[thread];
        Candidate {
            thread,
            object: event.object,
            site: *site_hash,
            waited: if is_asleep { 0 } else { self.steps - runnable_since },
            acts: !spin::is_read_only(event.kind),
            continues_call: self.tasks[thread].continues_call,
            is_asleep,
        }
    }

    fn find_candidates(&mut self) -> bool {
        self.candidates.clear();
        for &thread in &self.live {
            if matches!(self.tasks[thread].status, Status::Runnable) {
                self.candidates.push(self.candidate(thread, false));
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
        self.mode.time.jump_to(deadline);
        self.expire_deadlines();
        self.find_candidates()
    }

    fn add_sleepers(&mut self) {
        let may_overtake = self.mode.needs.sleepers
            && self.next_deadline.is_some()
            && self.options.rules.is_varied
            && self.overtakes < MOST_OVERTAKES
            && self.outside == 0
            && !self.mode.time.is_paced;
        for &thread in self.live.iter().filter(|_| may_overtake) {
            let longest = match self.tasks[thread].event.kind {
                EventKind::Sleep => LONGEST_EARLY_SLEEP,
                _ if self.mode.needs.long_timeouts && self.options.is_isolated => {
                    LONGEST_EARLY_TIMEOUT
                }
                _ => LONGEST_SHORT_TIMEOUT,
            };
            if self.deadline(thread).is_some_and(|it| it <= self.mode.time.now + longest) {
                self.candidates.push(self.candidate(thread, true));
            }
        }
    }

    /// Every decision is counted, even with one choice, so that the later ones keep their numbers.
    pub fn decide(&mut self, task: usize, default: usize, choice: Choice<'_>) -> usize {
        if self.is_long() {
            return default;
        }
        let number = self.tasks[task].decisions;
        self.tasks[task].decisions = number.wrapping_add(1);
        self.ask(task, number, default, choice)
    }

    fn ask(&mut self, thread: usize, number: u32, default: usize, choice: Choice<'_>) -> usize {
        let is_exploring = self.exploring == Exploring::Yes;
        let chosen = self.mode.policy.choose(&Decision { thread, number, is_exploring, choice });
        match chosen {
            Some(option) if option != default && self.mode.allows(choice, option) => {
                let (thread, choice) = (thread as u32, option as u32);
                self.deviations.push(Deviation { thread, decision: number, choice });
                option
            }
            _ => default,
        }
    }

    /// Asks the policy whether a wait that would block ends for no reason, or by its timeout.
    pub fn end_wait_at_once(&mut self, task: usize, wait: &Wait) -> Option<WakeReason> {
        // Loom's API promises no spurious wakeups.
        let option = self.decide(task, 0, self.mode.wakeups(wait, !self.is_exclusive)?);
        if option == Wakeup::Spurious as usize {
            self.log_switch(task, |_| SwitchKind::WokeSpuriously);
            return Some(WakeReason::Spurious);
        }
        self.skip_to(task, wait.deadline.filter(|_| option == Wakeup::TimedOut as usize)?);
        self.log_switch(task, |_| SwitchKind::TimedOut);
        Some(WakeReason::ByDeadline)
    }

    /// Each test has its own bytes, so that the names that two tests make from them differ.
    pub fn entropy(&mut self) -> &mut Random {
        if self.entropy.is_none() {
            let seed = if self.options.rules.is_varied {
                self.ask(Deviation::ENTROPY as usize, 0, 0, Choice::Entropy)
            } else {
                0
            };
            let test = hash_bytes(self.tasks[0].info.origin.test.as_bytes());
            self.entropy = Some(Random::new(mix(test, seed as u64)));
        }
        self.entropy.as_mut().expect("it was set")
    }

    /// A thread or an async task is being held up, so the test may have good reason to wait.
    pub fn note_unusual(&mut self) {
        (self.is_unusual, self.lull_start) = (true, None);
    }

    /// Whether a failure of the test's own would now be only a warning.
    pub fn excuses_failure(&self) -> bool {
        self.is_unusual && !self.options.rules.is_strict
    }

    #[inline]
    pub fn logs_switches(&self) -> bool {
        self.options.logs_switches && self.switches.len() < MOST_SWITCHES && !self.is_long()
    }

    #[inline]
    pub fn log_switch(&mut self, task: usize, step: impl FnOnce(&State) -> SwitchKind) {
        if self.logs_switches() {
            let Task { ref info, event, stack_trace, polled, .. } = self.tasks[task];
            let (thread, step) = (info.clone(), step(self));
            self.switches.push(Switch {
                thread,
                task: polled,
                kind: event.kind,
                stack_trace,
                step,
            });
        }
    }
}
