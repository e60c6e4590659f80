//! The choices that an executor leaves open. An adapter asks, and then has the executor do what it would have been
//! free to do anyway. All but the branch of a `select!` are [unusual](super::Course::is_unusual).

use std::time::Duration;

use super::assumption::Assumption;
use super::graph::assume;
use super::outcome::{Switch, SwitchKind};
use super::policy::{Choice, Observation, TaskChoice};
use super::state::State;
use super::thread;
use crate::detect::{self, unobserved};
use crate::event::{EventKind, Site, SiteHash, StackTrace};
use crate::futures::AsyncTask;
use crate::random::mix;

/// A place at which the calling thread asks.
struct Asking<'a> {
    state: &'a mut State,
    thread: usize,
    task: Option<AsyncTask>,
    site: Site,
}

/// Returns `None` if the caller's execution makes no such choices.
fn ask<R>(site: Site, work: impl FnOnce(Asking<'_>) -> R) -> Option<R> {
    let scheduled = thread::current()?;
    let rules = scheduled.execution.options.rules;
    assume(Assumption::TaskOrder, site);
    let (task, futures) = (detect::current_task(), detect::futures());
    unobserved(|| {
        let state = &mut *scheduled.execution.lock();
        state.futures = futures;
        let asking = Asking { state, thread: scheduled.task, task, site };
        (rules.has_every_step && !rules.is_exhaustive).then(|| work(asking))
    })
}

impl Asking<'_> {
    /// Returns the index of the option that was picked, unless that is the default.
    fn choose(&mut self, choice: TaskChoice, site: SiteHash) -> Option<usize> {
        self.state.decide(self.thread, 0, Choice::Task { choice, site }).checked_sub(1)
    }

    fn note(&mut self, step: SwitchKind) {
        if !matches!(step, SwitchKind::PickedBranch) {
            self.state.note_unusual();
        }
        if self.state.logs_switches() {
            let (thread, stack_trace) =
                (self.state.tasks[self.thread].info.clone(), StackTrace::at(self.site));
            let kind = EventKind::Yield;
            self.state.switches.push(Switch { thread, task: self.task, kind, stack_trace, step });
        }
    }

    /// Returns for how many turns the task at `site` is to be passed over.
    fn hold_back(&mut self, site: SiteHash) -> u32 {
        self.offer_delay(site);
        let turns = self.choose(TaskChoice::HoldBack, site).map(|index| TaskChoice::TURNS[index]);
        turns.inspect(|&turns| self.note(SwitchKind::HeldBack(turns))).unwrap_or(0)
    }

    /// Time can pass anywhere, as a thread can lose its core.
    fn offer_delay(&mut self, site: SiteHash) {
        let State { futures, outside, mode, next_deadline, .. } = &*self.state;
        let has_timers = futures.as_ref().is_some_and(|it| it.lock().has_timers());
        if (has_timers || next_deadline.is_some())
            && *outside == 0
            && !mode.time.is_paced
            && let Some(index) = self.choose(TaskChoice::Delay, site)
        {
            let delay = Duration::from_millis(2 << (2 * index));
            self.state.mode.time.jump_to(self.state.mode.time.now + delay);
            self.state.expire_deadlines();
            self.note(SwitchKind::Delayed(delay));
        }
    }
}

/// The caller is about to poll its task, or outside any task its own future. Returns whether it is to wake that and
/// leave it for later instead. `polls_again` is whether the executor is known to come back to its queue.
pub fn holds_task_back(polls_again: bool, site: Site) -> bool {
    let holds = ask(site, |mut asking| {
        let number = asking.task.map_or(u32::MAX - asking.thread as u32, |task| task.number);
        // All the polls of a task are one site to the policy.
        let site = SiteHash(mix(0, number.into()));
        let turns =
            asking.state.held_back.remove(&number).unwrap_or_else(|| asking.hold_back(site));
        match turns {
            0 => {
                asking.state.tasks[asking.thread].runtime_call = None;
                asking.state.mode.policy.observe(asking.thread, Observation::Poll(site));
            }
            _ => _ = asking.state.held_back.insert(number, turns - 1),
        }
        asking.state.may_have_lost_a_task |= turns > 0 && !polls_again;
        turns > 0
    });
    holds == Some(true)
}

/// Whether the caller's cooperative budget is to run out here.
pub fn exhausts_budget(site: Site) -> bool {
    let exhausts = ask(site, |mut asking| {
        asking.choose(TaskChoice::Yield, SiteHash::at(site))?;
        asking.note(SwitchKind::RanOutOfBudget);
        Some(())
    });
    exhausts.flatten().is_some()
}

/// The number below `count` that a `select!` is to take for a random one, or `None` if it is to draw its own.
pub fn pick_branch(count: usize, site: Site) -> Option<usize> {
    ask(site, |mut asking| {
        let branch = asking.choose(TaskChoice::Branch(count), SiteHash::at(site))?;
        asking.note(SwitchKind::PickedBranch);
        Some(branch)
    })?
}

/// The caller has polled a timer.
pub fn note_timer(has_fired: bool, site: Site) {
    ask(site, |mut asking| asking.offer_delay(SiteHash::at(site)));
    if let Some(scheduled) = thread::current().filter(|_| has_fired) {
        unobserved(|| scheduled.execution.lock().watch_lull());
    }
}
