//! Tells the iterations of a loop that are known to change nothing.
//!
//! An iteration is *idle* if the locals at the loop's head are the same after it, it made no write that outlasts it,
//! and no other thread could tell that it had run. Any execution with one is matched by one without it, so its thread
//! need not go on: a later write revisits the iteration's reads instead. GenMC's spin-assume pass decides the same
//! statically (Kokologiannakis, Ren and Vafeiadis, 2021). Here the locals come from the instrumenter or the macro, and
//! the rest is seen as it runs, so the loop may call functions.

use std::ops::Range;

use super::builder::{Builder, Id};
use super::graph::Kind;
use super::loop_state::Mark;
use super::operation::Events;
use crate::event::{EventKind, SiteHash};
use crate::random::mix;
use crate::schedule::LoopHead;

/// Nothing tells when a loop has been left, so its first iteration is taken to last this many steps at most.
const FIRST_STEPS: usize = 4;

/// A step of a thread that made events.
#[derive(Clone, Copy)]
pub struct Step {
    pub events: Events,
    pub kind: EventKind,
    pub is_atomic: bool,
    /// Whether it is the second step of an operation, after a wait.
    pub follows_wait: bool,
}

/// How an iteration began, beside the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// The iteration is the first, or the one before it had an effect.
    Unknown,
    /// The iteration before changed only the locals.
    OtherLocals,
    /// The iteration before changed nothing, but let other threads take a lock that the loop holds.
    Same,
}

/// An iteration in progress that has had no effect so far.
pub struct Iteration {
    key: (SiteHash, usize),
    locals: u64,
    scratch: Vec<Range<usize>>,
    /// An index into `Iterations::steps`.
    first_step: usize,
    counts: u64,
    start: Start,
    is_first: bool,
    has_slept: bool,
    /// What the thread had seen at its wait in this iteration, and in the one before.
    seen_at_wait: [Option<u64>; 2],
    /// `None` once it has had a step that cannot be taken back.
    pub mark: Option<Mark>,
}

/// One thread's iterations, the innermost last.
#[derive(Default)]
pub struct Iterations {
    open: Vec<Iteration>,
    /// The thread's steps since the oldest open iteration began.
    steps: Vec<Step>,
    /// The loop of annotated code whose first head is yet to come.
    entered: Option<SiteHash>,
    /// A sum of the thread's changes to the counts of `Arc`s, in which a clone and its drop cancel.
    pub counts: u64,
}

/// What the steps of an iteration come to, if none has an effect.
#[derive(Default)]
pub struct IdleSteps {
    pub events: Vec<Id>,
    /// The locations of the locks that it took or released.
    pub locks: Vec<usize>,
    /// Whether time passed in the iteration.
    pub has_slept: bool,
    /// Whether it released the locks that it took, and let no other thread take one that it held.
    is_balanced: bool,
}

impl Iterations {
    pub fn is_watching(&self) -> bool {
        !self.open.is_empty()
    }

    /// Whether the thread has just entered a loop, and has had no effect there.
    pub fn is_in_first(&self) -> bool {
        self.open
            .last()
            .is_some_and(|it| it.is_first && self.steps.len() - it.first_step <= FIRST_STEPS)
    }

    /// Whether the thread's next event may turn out to be in an idle iteration that can be taken back.
    pub fn may_be_rewound(&self) -> bool {
        self.open.iter().any(|it| it.mark.is_some() && it.start != Start::OtherLocals)
    }

    pub fn forbid_rewind(&mut self) {
        self.open.iter_mut().for_each(|iteration| iteration.mark = None);
    }

    /// The iteration that has just begun is to count as `earlier`, which is taken back.
    pub fn repeat(&mut self, earlier: Iteration) {
        self.steps.truncate(earlier.first_step);
        self.open.pop();
        self.open.push(Iteration { first_step: self.steps.len(), ..earlier });
    }

    pub fn note_effect(&mut self) {
        self.open.clear();
    }

    pub fn note_entry(&mut self, site: SiteHash) {
        self.open.retain(|iteration| iteration.key.0 != site);
        self.entered = Some(site);
    }

    pub fn note_write(&mut self, write: Range<usize>) {
        let covers = |it: &Range<usize>| it.start <= write.start && write.end <= it.end;
        self.open.retain(|iteration| iteration.scratch.iter().any(covers));
    }

    pub fn note_sleep(&mut self) {
        self.open.iter_mut().for_each(|iteration| iteration.has_slept = true);
        self.forbid_rewind();
    }

    pub fn note_step(&mut self, step: Step) {
        if self.is_watching() {
            self.steps.push(step);
        }
    }

    /// Begins the next iteration. Returns the last one and its summary, if that was idle.
    pub fn note_head(
        &mut self,
        builder: &Builder,
        head: &LoopHead,
        mark: Mark,
    ) -> Option<(Iteration, IdleSteps)> {
        let key = (head.site, head.frame);
        // The loops inside this one have ended, and so have those of the functions that it called.
        let position = self.open.iter().position(|it| it.key == key);
        let last = position.and_then(|position| self.open.drain(position..).next());
        self.open.retain(|it| it.key.1 >= head.frame);
        let last = last.filter(|it| head.is_repeat && it.counts == self.counts);
        let summary = last.as_ref().and_then(|it| summarise(builder, &self.steps[it.first_step..]));
        let has_slept = last.as_ref().is_some_and(|it| it.has_slept);
        let (start, seen) = match last.as_ref().filter(|_| summary.is_some()) {
            None => (Start::Unknown, None),
            Some(last) if last.locals != head.locals => (Start::OtherLocals, None),
            Some(last) => (Start::Same, last.seen_at_wait[0]),
        };
        if self.open.is_empty() {
            self.steps.clear();
        }
        self.open.push(Iteration {
            key,
            locals: head.locals,
            scratch: head.scratch.clone(),
            first_step: self.steps.len(),
            counts: self.counts,
            start,
            is_first: !head.is_repeat || self.entered.take() == Some(head.site),
            has_slept: false,
            seen_at_wait: [None, seen],
            mark: Some(mark),
        });
        let summary = summary.filter(|it| start == Start::Same && it.is_balanced);
        last.zip(summary.map(|it| IdleSteps { has_slept, ..it }))
    }

    /// How the thread's innermost iteration with a history began, if that has had no effect.
    pub fn start(&self, builder: &Builder) -> Start {
        let known = self.open.iter().rev().find(|it| it.start != Start::Unknown);
        let is_quiet = |it: &&Iteration| {
            it.counts == self.counts && summarise(builder, &self.steps[it.first_step..]).is_some()
        };
        known.filter(is_quiet).map_or(Start::Unknown, |it| it.start)
    }

    /// The thread is about to wait at `site`, and last took a lock whose data was at `version`. If it is in the state
    /// in which it began its last wait there, this returns the summary of the iteration so far.
    pub fn note_wait(
        &mut self,
        builder: &Builder,
        site: SiteHash,
        version: u64,
    ) -> Option<IdleSteps> {
        let mut repeated = None;
        for iteration in &mut self.open {
            let steps = &self.steps[iteration.first_step..];
            let seen = steps.iter().fold(mix(site.0, version), |hash, step| {
                let node = builder.node(step.events.first);
                let value = builder.facts[step.events.first].value;
                // What a query found is told by its source, and the data behind a lock by `version`.
                let source = if node.kind == Kind::Load { node.rank } else { 0 };
                mix(
                    mix(hash, node.location as u64),
                    if step.is_atomic { value } else { source.into() },
                )
            });
            if iteration.seen_at_wait[1] == Some(seen) && iteration.counts == self.counts {
                let has_slept = iteration.has_slept;
                repeated =
                    summarise(builder, steps).map(|it| IdleSteps { has_slept, ..it }).or(repeated);
            }
            iteration.seen_at_wait[0] = Some(seen);
        }
        repeated
    }
}

/// `None` if another thread could tell that `steps` were taken, other than by trying one of their locks. A wait that
/// blocks is an effect, and the caller has noted that.
fn summarise(builder: &Builder, steps: &[Step]) -> Option<IdleSteps> {
    use EventKind::{Futex, Lock, Park, ReadLock, ReadUnlock, Receive, Unlock, Wait};
    let (mut summary, mut held, mut released) = (IdleSteps::default(), Vec::new(), Vec::new());
    for (index, step) in steps.iter().enumerate() {
        let Events { first, last } = step.events;
        let node = builder.node(first);
        summary.events.extend([first, last]);
        match step.kind {
            _ if matches!(node.kind, Kind::Load | Kind::Attempt | Kind::Fence) => {}
            _ if step.is_atomic => {
                let [read, written] = [first, last].map(|id| builder.facts[id].value);
                (node.kind == Kind::Exclusive && read == written).then_some(())?
            }
            Lock | ReadLock if step.follows_wait => {}
            // No other thread has had the lock since this one released it.
            Lock if builder.locations[node.location].is_mutex
                && released.last() == Some(&(node.location, node.rank)) =>
            {
                _ = released.pop()
            }
            Lock | ReadLock => {
                held.push(node.location);
                summary.locks.push(node.location);
            }
            Unlock | ReadUnlock => {
                match held.iter().rposition(|&it| it == node.location) {
                    Some(position) => _ = held.remove(position),
                    None => released.push((node.location, builder.node(last).rank)),
                }
                summary.locks.push(node.location);
            }
            Wait | Futex => {}
            // If its wait ended at once and no other step came between, it has taken no token and no message.
            Park | Receive if step.follows_wait => {
                let before = builder.node(steps[..index].last()?.events.last);
                ((before.location, before.rank) == (node.location, node.rank)).then_some(())?
            }
            Park | Receive => builder.node(last).choice.filter(|&option| option != 0).map(drop)?,
            _ => return None,
        }
    }
    summary.is_balanced = held.is_empty() && released.is_empty();
    Some(summary)
}
