//! The mode of an execution: whether it is sampled, or belongs to an exhaustive search.
//!
//! Three things depend on that, and [`Mode`] owns them: what time a thread sees, what a wait compares with and how
//! it may end, and which store an atomic operation reads or follows.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::outcome::Rules;
use super::policy::{Choice, Needs, Observation, Policy};
use super::time::VirtualTime;
use super::wait::Wait;
use crate::detect::{AtomicAccess, Effect, Treatment};
use crate::event::{EventKind, Role};
use crate::memory_model::Period;
use crate::sys::host;

/// A sampled execution keeps this many older stores of each atomic; it bounds memory.
const STORES_KEPT: usize = 128;

pub(super) struct Mode {
    pub policy: Box<dyn Policy>,
    pub needs: Needs,
    /// The one clock of all threads. It stands still while a graph gives each thread a clock of its own.
    pub time: VirtualTime,
    rules: Rules,
    /// The latest time that a graph has shown to any thread.
    latest_shown: Option<Instant>,
}

impl Rules {
    /// The rules of an exhaustive search, which has more steps and choices than a sample.
    pub fn exhaustive(self) -> Rules {
        Rules { is_exhaustive: true, ..self }
    }

    /// How many older stores of each atomic an execution keeps.
    pub(super) fn stores_kept(self) -> usize {
        if self.is_exhaustive { usize::MAX } else { STORES_KEPT }
    }

    /// Whether `effect` has a choice of stores, and so counts as a decision.
    pub(super) fn picks_store(self, effect: Effect<'_>) -> bool {
        match effect {
            Effect::Store(_) => self.is_varied,
            Effect::Update(_) => self.is_exhaustive,
            Effect::Load | Effect::Exchange { .. } => true,
        }
    }

    /// Whether a sleep lets its time pass at once. It orders nothing, so an exhaustive search tries every order of
    /// the other threads' steps anyway.
    pub(super) fn skips_sleeps(self) -> bool {
        self.is_exhaustive
    }

    /// The role of the step that follows `wait`.
    pub(super) fn role_after(self, wait: &Wait) -> Role {
        let is_on_condvar = wait.event.kind == EventKind::Wait && wait.may_end_spuriously;
        let is_resumed = is_on_condvar && self.is_exhaustive && self.has_every_step;
        if is_resumed { Role::Resume } else { wait.event.role }
    }
}

impl Mode {
    pub fn new(policy: Box<dyn Policy>, rules: Rules, time: VirtualTime) -> Mode {
        let needs = policy.needs();
        if needs.graph {
            host::causal_follow_loops();
        }
        Mode { policy, needs, time, rules, latest_shown: None }
    }

    /// Whether the policy is still building a graph, and so keeps the clock of `task`.
    pub fn follows_graph(&self, task: usize) -> bool {
        self.needs.graph && self.policy.elapsed(task).is_some()
    }

    /// The time that `task` sees.
    pub fn now(&mut self, task: usize) -> Instant {
        let Some(elapsed) = self.needs.graph.then(|| self.policy.elapsed(task)).flatten() else {
            self.time.now = self.time.now.max(self.latest_shown.take().unwrap_or(self.time.now));
            return self.time.now;
        };
        let now = self.time.after_start(elapsed);
        self.latest_shown = self.latest_shown.max(Some(now));
        now
    }

    /// Lets `task` sleep until `deadline`, with no other thread running meanwhile.
    pub fn skip_to(&mut self, task: usize, deadline: Instant) {
        let time = deadline.saturating_duration_since(self.now(task));
        if self.follows_graph(task) {
            self.time.has_timed_out = true;
            self.policy.observe(task, Observation::Slept(time));
        } else {
            self.time.jump_to(deadline);
        }
    }

    /// Lets `time` pass for `task`, but not past the next `deadline` of any thread.
    pub fn pass_time(&mut self, task: usize, time: Duration, deadline: Option<Instant>) {
        self.policy.observe(task, Observation::Slept(time));
        if !self.follows_graph(task) {
            self.time.pass(time, deadline);
        }
    }

    /// The stretch of time whose older stores a load may still read. In an exhaustive search it never ends.
    pub fn period(&self) -> Period {
        let has_periods = self.rules.has_periods && !self.rules.is_exhaustive;
        if has_periods { self.time.period } else { Period(0) }
    }

    /// The ways in which `wait` may end at once, if there are any.
    pub fn wakeups(&self, wait: &Wait, allows_spurious: bool) -> Option<Choice<'static>> {
        let Rules { is_varied, is_exhaustive, .. } = self.rules;
        // In a sample, a spurious end of a timed wait would fail assertions on time.
        let may_be_spurious = wait.may_end_spuriously
            && allows_spurious
            && is_varied
            && (is_exhaustive || wait.deadline.is_none());
        let may_time_out =
            is_exhaustive && wait.deadline.is_some() && wait.event.kind != EventKind::Join;
        (may_be_spurious || may_time_out)
            .then_some(Choice::Wakeup { may_be_spurious, may_time_out })
    }

    /// How many of the newest stores `access` may pick among.
    pub fn stores_to_pick(&self, access: &AtomicAccess<'_>) -> usize {
        let [success, failure] = access.orderings;
        match access.effect {
            Effect::Update(_) => 1,
            _ => (access.readable)(
                failure == SeqCst || success == SeqCst && self.rules.is_exhaustive,
            ),
        }
    }

    /// Whether the policy may pick `option`. A graph has a memory model of its own, so its stores are not checked.
    pub fn allows(&self, choice: Choice<'_>, option: usize) -> bool {
        self.needs.graph && matches!(choice, Choice::Store { .. }) || choice.allows(option)
    }

    /// The age of the store that `access` gets when the policy has picked `age`. Only in an exhaustive search can a
    /// read-modify-write follow an older store, and only one that no other has followed.
    pub fn settle_store(&self, access: &AtomicAccess<'_>, age: usize) -> usize {
        let age = age.min(access.older_stores);
        let is_update = age > 0
            && access.treatment.get() == Treatment::Write
            && !matches!(access.effect, Effect::Store(_))
            && access.effect.result((access.value)(age)).is_some();
        let is_refused = is_update && (!self.rules.is_exhaustive || (access.is_update)(age - 1));
        if is_refused { 0 } else { age }
    }

    /// Whether the execution stays exact when a thread blocks out of sight or time is real. No graph has either.
    pub fn tolerates_the_outside(&self) -> bool {
        !self.needs.graph
    }
}
