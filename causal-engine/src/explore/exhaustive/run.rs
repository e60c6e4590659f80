//! One run of an exhaustive search: which thread makes the next event, and what that event reads.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::builder::{Builder, Facts, Id};
use super::discards::Discard;
use super::feedback::{Conclusion, Followed, RunKind, Settled};
use super::graph::{Kind, Node};
use super::iteration::Step;
use super::locations::{Address, Addresses};
use super::loop_state::{LockUses, Probe, Retry};
use super::operation::{Events, GraphOperation, Mismatch};
use super::subtrees::NOT_DETERMINISTIC;
use super::thread::{Class, GraphThread, Readiness};
use super::view::View;
use super::words::Words;
use crate::detect::{AtomicAccess, Effect, Treatment};
use crate::event::{EventKind, Role, StackTrace};
use crate::random::mix;
use crate::schedule::{Assumption, Candidate};

impl From<Mismatch> for Conclusion {
    fn from(_: Mismatch) -> Conclusion {
        Conclusion::doubt(NOT_DETERMINISTIC)
    }
}

#[derive(Default)]
pub struct GraphRun {
    pub builder: Builder,
    pub settled: Arc<Settled>,
    pub run_kind: RunKind,
    pub threads: Vec<GraphThread>,
    pub addresses: Addresses,
    pub words: Words,
    /// Each change to a primitive so far: the write that it is a part of, its word, and what that held.
    pub changes: Vec<(Id, usize, u64)>,
    /// The next event of the prefix, and how many that has.
    pub cursor: Id,
    pub prefix: usize,
    pub probe: Option<Probe>,
    /// Whether a thread has come to the head of a loop that may be idle.
    pub has_loops: bool,
    pub lock_uses: LockUses,
    /// Whether a [receive](super::receives) has been no event, and whether a step might depend on when one came.
    pub has_free_receive: bool,
    pub depends_on_receives: bool,

    pub assumptions: Vec<(Assumption, StackTrace)>,
    /// The events to give back, if not all that have run.
    pub reported: Option<View>,
    /// Whether the threads that it held back at its end can never go on.
    pub expects_standstill: bool,
}

impl GraphRun {
    /// The event of the prefix that is to run next.
    pub fn expected(&mut self) -> Option<Id> {
        while self.cursor < self.prefix && self.builder.has_run(self.cursor) {
            self.cursor += 1;
        }
        (self.cursor < self.prefix).then_some(self.cursor)
    }

    /// Picks a thread, and makes its event unless that is an atomic's, which `access` does.
    pub fn next_thread(&mut self, current: usize, candidates: &[Candidate]) -> Followed<usize> {
        let ready = candidates.iter().map(|it| it.thread);
        let is_free = |&it: &usize| {
            self.threads[it].status == Readiness::Ready && self.threads[it].class == Class::Free
        };
        if let Some(thread) = ready
            .clone()
            .find(|it| *it == current && is_free(it))
            .or_else(|| ready.clone().find(is_free))
        {
            let state = &mut self.threads[thread];
            (state.last, state.follows_wait) = (None, false);
            match state.event.kind {
                EventKind::Clock => {
                    state.read_clock();
                    self.note_clock()?
                }
                EventKind::Yield => state.follows_yield = true,
                _ => state.follows_gap = true,
            }
            return Ok(thread);
        }
        loop {
            let thread = match self.expected() {
                Some(id) => self.thread_of(id, ready.clone())?,
                None if self.run_kind == RunKind::Replay => return Err(Conclusion::Complete),
                None => self.new_thread(ready.clone())?,
            };
            let class = self.threads[thread].class;
            match class {
                Class::Atomic => {}
                Class::Fence => self.fence(thread)?,
                Class::Mutex if !self.begin_on_mutexes(thread)? => continue,
                Class::Mutex => {}
                _ => _ = self.begin_on_primitive(thread)?,
            }
            return Ok(thread);
        }
    }

    fn thread_of(&mut self, id: Id, mut ready: impl Iterator<Item = usize>) -> Followed<usize> {
        // The write of one open read may revisit another.
        for open in
            (id..self.prefix).take_while(|_| self.builder.graph.nodes[id].kind == Kind::Open)
        {
            let lane = self.builder.graph.nodes[open].thread;
            let facts = self.threads.iter().find(|it| it.lane == lane).ok_or(Mismatch)?.facts();
            let (index, is_seq_cst_load) =
                (self.builder.facts[open].index, self.builder.graph.nodes[open].is_seq_cst);
            self.builder.facts[open] = Facts { index, is_seq_cst_load, ..facts };
        }
        let lane = self.builder.node(id).thread;
        let is_next = |it: &GraphThread| it.lane == lane && it.status == Readiness::Ready;
        Ok(ready.find(|&it| is_next(&self.threads[it])).ok_or(Mismatch)?)
    }

    /// The location of the thread's last event, if that is an attempt and there is no newer store yet.
    pub fn awaited_location(&self, thread: &GraphThread) -> Option<usize> {
        let last = self.builder.node(*self.builder.lanes[thread.lane].nodes.last()?);
        (last.kind == Kind::Attempt && last.rank == self.builder.latest(last.location))
            .then_some(last.location)
    }

    fn new_thread(&mut self, ready: impl Iterator<Item = usize> + Clone) -> Followed<usize> {
        self.builder.leave_untried();

        loop {
            let can_run = |&it: &usize| {
                self.threads[it].status == Readiness::Ready
                    && self.awaited_location(&self.threads[it]).is_none()
            };
            let enabled = ready.clone().filter(can_run);
            if self.run_kind == RunKind::Probe {
                return self.probing_thread(&Vec::from_iter(enabled));
            }
            let Some(thread) = enabled.min_by_key(|&it| self.threads[it].lane) else {
                return Err(self.standstill());
            };
            if let Some(thread) = self.unless_endless(thread)? {
                return Ok(thread);
            }
        }
    }

    pub fn assume(&mut self, assumption: Assumption, place: StackTrace) {
        if !self.assumptions.contains(&(assumption, place)) {
            self.assumptions.push((assumption, place));
        }
    }

    fn fence(&mut self, thread: usize) -> Followed {
        let (state, facts) = (&self.threads[thread], self.threads[thread].facts());
        let node =
            Node { thread: state.lane, kind: Kind::Fence, is_seq_cst: true, ..Node::default() };
        let id = match self.expected() {
            Some(id) if self.builder.node(id).kind != Kind::Fence => return Err(Mismatch.into()),
            Some(id) => id,
            None => self.builder.push(node),
        };
        self.builder.facts[id] = Facts { index: self.builder.facts[id].index, ..facts };
        self.builder.derive_causes(id);
        self.complete(thread, Events { first: id, last: id }, 0)
    }

    /// The location of the next event, which is on `address`. With an `initial` value, the address has a new atomic.
    pub fn locate(&mut self, address: Address, initial: Option<u64>) -> Followed<usize> {
        let expected = self.expected().map(|id| self.builder.node(id).location);
        Ok(self.addresses.bind(&mut self.builder, address, expected, initial)?)
    }

    /// Makes the event of an atomic operation, and returns the age of the store that it reads or follows.
    pub fn access(
        &mut self,
        thread: usize,
        access: &AtomicAccess<'_>,
        is_weak: bool,
    ) -> Followed<usize> {
        let initial = access.is_first.then(|| (access.value)(0));
        let location = self.locate(Address::whole(access.address, Class::Atomic), initial)?;
        let state = &self.threads[thread];
        if let Some(other) = self.addresses.overlap(access.address, state.event.size, location) {
            let is_ordered =
                |&id: &Id| !self.builder.has_run(id) || self.builder.contains(state.before, id);
            if !access.is_first || !self.builder.locations[other].accesses.iter().all(is_ordered) {
                let text = "uses atomics of different sizes on the same bytes. Give each its own";
                return Err(Conclusion::doubt(text));
            }
        }
        let site = state.site;
        // The optimiser may have moved a loop's first attempt out of it. A failure inside may yet be an idle iteration.
        let is_peeled = state.retry == (Retry::Due { location }) && state.iterations.is_in_first();
        let may_fail = is_weak
            && (is_peeled || state.retry != Retry::Succeeded && !state.spurious.contains(&site));
        let is_seq_cst = access.orderings.map(|ordering| ordering == SeqCst);
        let (is_in_loop, may_be_rewound) =
            (state.iterations.is_watching(), state.iterations.may_be_rewound());
        // The graph of an older token has a write for every update.
        let may_keep_store = access.releases_nothing
            && matches!(access.effect, Effect::Update(_))
            && match self.expected().map(|id| self.builder.node(id).kind) {
                None | Some(Kind::Open) => is_in_loop,
                Some(kind) => kind != Kind::Exclusive,
            };
        let operation = GraphOperation {
            is_seq_cst,
            may_fail_spuriously: may_fail,
            may_keep_store,
            may_be_rewound,
            ..self.operation(thread, location, access.effect)
        };
        let events = self.perform(&operation)?;
        let first = *self.builder.node(events.first);
        access.treatment.set(match first.kind {
            Kind::Load if first.choice == Some(1) => Treatment::Fail,
            _ if self.builder.facts[events.first].keeps_store => Treatment::KeepStore,
            _ => Treatment::Write,
        });

        if is_weak && !may_fail && first.kind == Kind::Exclusive {
            self.assume(Assumption::SpuriousFailure, self.threads[thread].failed_at);
        }
        let state = &mut self.threads[thread];
        if first.kind == Kind::Load && first.choice == Some(1) {
            state.spurious.push(site);
            state.failed_at = state.stack_trace;
            state.retry = Retry::Due { location };
        } else if first.kind == Kind::Exclusive && state.retry == (Retry::Due { location }) {
            state.retry = if is_peeled { Retry::None } else { Retry::Succeeded };
        }
        let age = self.builder.age(location, first.rank);
        let [read, written] = [events.first, events.last].map(|id| self.builder.facts[id].value);
        self.complete(thread, events, mix(mix(first.choice.unwrap_or(0).into(), read), written))?;
        Ok(age)
    }

    /// The step of `thread` as an operation on `location`.
    pub fn operation<'a>(
        &self,
        thread: usize,
        location: usize,
        effect: Effect<'a>,
    ) -> GraphOperation<'a> {
        let state = &self.threads[thread];
        GraphOperation {
            thread: state.lane,
            location,
            effect,
            is_seq_cst: [false; 2],
            waits: state.event.role == Role::Lock,
            may_fail_spuriously: false,
            may_keep_store: false,
            may_be_rewound: false,

            site_check: mix(0, state.site.0) as u16 | 1,
            facts: state.facts(),
        }
    }

    pub fn perform(&mut self, operation: &GraphOperation<'_>) -> Followed<Events> {
        Ok(match self.expected() {
            Some(id) if self.builder.node(id).kind != Kind::Open => {
                self.builder.repeat(operation, id)?
            }
            Some(_) if matches!(operation.effect, Effect::Store(_)) => return Err(Mismatch.into()),
            Some(id) => {
                self.builder.close(operation, id).ok_or(Conclusion::Redundant(Discard::Conflict))?
            }
            None => match self.repeated_rank(operation) {
                Some(rank) => self.builder.add_at(operation, rank),
                None => self.builder.add(operation)?,
            },
        })
    }

    /// `digest` is a hash of what the operation saw and did.
    pub fn complete(&mut self, thread: usize, events: Events, digest: u64) -> Followed {
        let (state, facts) = (&mut self.threads[thread], self.builder.facts[events.last]);
        let Node { kind, location, rank, checks, .. } = *self.builder.node(events.first);
        self.builder.lanes[state.lane].done = facts.index + 1;
        (state.causes, state.time, state.last) = (facts.causes[1], facts.time, Some(events.last));
        state.follows_yield = false;
        state.follows_gap = !matches!(state.class, Class::Atomic | Class::Fence);
        if kind != Kind::Attempt || state.class == Class::Atomic {
            let step = mix(state.event.kind as u64, state.follows_wait.into());
            let place = mix(mix(location as u64, kind as u64), step);
            // A step on a primitive has no value, and what it found is told by its source.
            let found = match (state.class, kind) {
                (Class::Object, Kind::Load) => rank.into(),
                (_, Kind::Exclusive) if state.event.kind.is_on_lock() => digest,
                _ => checks[1].into(),
            };
            state.trail.push(state.site, events.first, [mix(place, digest), mix(place, found)]);
            let (kind, is_atomic) = (state.event.kind, state.class == Class::Atomic);
            let follows_wait = std::mem::take(&mut state.follows_wait);
            state.iterations.note_step(Step { events, kind, is_atomic, follows_wait });
            self.note_lock_use(thread, events.first);
        }
        // The test may have got stronger orderings since its token was made.
        if self.run_kind == RunKind::Replay && self.builder.has_seq_cst {
            let so_far =
                Vec::from_iter(self.builder.placing(None).filter(|it| self.builder.has_run(it.0)));
            self.builder.is_consistent(&so_far).then_some(()).ok_or(Mismatch)?;
        }
        Ok(())
    }
}
