//! What a running thread tells the graph of an exhaustive search, and asks of it. In any other execution each of
//! these does nothing, so callers need not know the mode.

use std::ops::Range;
use std::time::Duration;

use super::assumption::Assumption;
use super::outcome::Rules;
use super::policy::{LoopHead, Observation, Policy, Touch};
use super::thread::{self, ScheduledThread};
use crate::detect::{self, Checkpoint, unobserved};
use crate::event::{Event, EventKind, Site, SiteHash, StackTrace};

/// The caller, if it has a graph and is outside the engine.
#[inline(always)]
fn in_graph() -> Option<&'static ScheduledThread> {
    thread::current().filter(|it| it.has_graph())
}

/// The caller, if it has a graph, even inside the engine.
#[inline(always)]
fn attached_to_graph() -> Option<&'static ScheduledThread> {
    thread::attached().filter(|it| it.has_graph())
}

/// The rules of the caller's execution, if that belongs to an exhaustive search or repeats a failure of one.
#[inline(always)]
pub(crate) fn exhaustive_rules() -> Option<Rules> {
    thread::current().map(|it| it.execution.options.rules).filter(|rules| rules.is_exhaustive)
}

/// The caller is about to do `event`, which is a part of an operation that another thread could see by itself. A graph
/// needs a step for that, and a sample does without.
#[inline(always)]
pub fn substep(event: Event) {
    exhaustive_rules().inspect(|_| thread::point(event));
}

/// Tells the graph what the caller has done.
#[inline(always)]
pub fn note(observation: Observation<'_>) {
    in_graph().inspect(|it| it.observe(observation));
}

/// The caller's execution rests on `assumption`, because of its code at `site`. It may be called inside the engine.
pub fn assume(assumption: Assumption, site: Site) {
    attached_to_graph()
        .inspect(|it| it.observe(Observation::Assumes(assumption, StackTrace::at(site))));
}

/// Tells the graph what the detector has seen, from inside the engine.
pub(super) fn note_from_detector(observation: Observation<'_>) {
    attached_to_graph().inspect(|it| it.observe(observation));
}

/// See `Policy::futex_value`. Call it in the condition of a wait.
pub fn futex_value(address: usize) -> Option<u64> {
    attached_to_graph()?.with_policy(|policy, task| policy.futex_value(task, address))
}

/// See `Policy::earlier_value`.
#[inline]
pub(crate) fn earlier_value(word: usize) -> Option<u64> {
    in_graph()?.with_policy(|policy, task| policy.earlier_value(task, word))
}

/// See `Policy::touch`.
pub(crate) fn touch(event: &Event, primitive: usize) -> Touch {
    let mut touch = Touch::default();
    if let Some(it) = in_graph().filter(|it| it.execution.options.rules.has_every_step) {
        detect::with_moment(|moment| {
            touch = it.with_policy(|policy, task| policy.touch(task, event, primitive, moment))
        });
    }
    touch
}

/// The word for the park token of the `Thread` at `handle`, which starts at zero and lasts as long as the execution.
pub(crate) fn park_token(handle: usize) -> Option<*mut u8> {
    let scheduled = exhaustive_rules().and(thread::current())?;
    unobserved(|| {
        Some(scheduled.execution.lock().park_tokens.entry(handle).or_default().as_ptr().cast())
    })
}

/// Whether the run is still the execution of its graph, and is not just being finished.
pub fn follows_graph() -> bool {
    in_graph().is_some_and(|it| it.execution.lock().mode.follows_graph(it.task))
}

/// The caller reads the clock inside a step. A graph's clock must move even so, or a wait that has timed out would
/// find that its deadline has only just come, and wait again.
pub fn read_clock_inside_step() {
    if let Some(it) = exhaustive_rules().and(thread::current()) {
        it.execution.lock().pass_time(it.task, Duration::from_nanos(1));
    }
}

/// The caller is at the head of the loop that `head` describes. Returns whether the graph wants the caller's writes
/// from now on, or `None` if it has heard nothing.
#[inline(always)]
pub fn note_loop_head(head: impl FnOnce() -> Option<LoopHead>) -> Option<bool> {
    let (scheduled, head) = (in_graph()?, head()?);
    let checkpoint = Checkpoint::of_caller();
    let is_watched = scheduled.observe_and_watch(Observation::LoopHead(&head, &checkpoint));
    unobserved(|| drop(checkpoint));
    if let Some(earlier) = scheduled.with_policy(|policy, task| policy.take_rewind(task)) {
        earlier.restore();
    }
    Some(is_watched)
}

/// The caller writes to `range`. Returns whether the graph wants its next write too.
pub fn note_write(range: Range<usize>) -> bool {
    // Inside the engine, the write is the engine's own.
    attached_to_graph().is_some_and(|it| {
        detect::is_busy() || it.observe_and_watch(Observation::Write(range.start, range.end))
    })
}

/// For annotated code: the call at `site` has returned, and has the name of one of std's operations. Unless it took a
/// step there, it was another function of that name, which may have changed anything.
#[inline(always)]
pub fn expect_step_at(site: Site) {
    if let Some(scheduled) = thread::attached().filter(|it| it.is_watched.get())
        && scheduled.last_site.replace(Site::UNKNOWN).location() != site.location()
    {
        note(Observation::Effect);
    }
}

impl ScheduledThread {
    #[inline(always)]
    fn has_graph(&self) -> bool {
        self.execution.needs.graph
    }

    fn with_policy<R>(&self, work: impl FnOnce(&mut dyn Policy, usize) -> R) -> R {
        unobserved(|| work(&mut *self.execution.lock().mode.policy, self.task))
    }

    fn observe(&self, observation: Observation<'_>) {
        self.with_policy(|policy, task| policy.observe(task, observation));
    }

    /// Returns whether the graph wants the thread's writes after `observation`.
    fn observe_and_watch(&self, observation: Observation<'_>) -> bool {
        self.observe(observation);
        self.is_watched.set(self.with_policy(|policy, task| policy.watches_writes(task)));
        self.is_watched.get()
    }

    /// The thread has reached the step `event`, and does not have the turn for it yet.
    #[inline(always)]
    pub(super) fn note_arrival(&self, event: &Event, site: SiteHash) {
        if self.has_graph() {
            self.last_site.set(event.site);
            detect::renew_accesses();
            detect::with_moment(|moment| self.observe(Observation::Arrival(event, site, moment)));
        }
    }

    /// The thread has made the plain access `event`, and its policy wants to hear of accesses.
    pub(super) fn note_access(&self, event: &Event, holds_lock: bool) {
        // The data of a lock may be on the stack of a thread that takes it.
        let is_shared = holds_lock || !self.is_on_stack(event.object);
        self.observe(match event.kind {
            _ if !self.has_graph() => Observation::Access(event, SiteHash::at(event.site)),
            EventKind::Read if is_shared && self.is_watched.get() => Observation::Read,
            EventKind::Write if is_shared && !self.hides_writes.get() => Observation::Mutation,
            _ => return,
        });
    }
}
