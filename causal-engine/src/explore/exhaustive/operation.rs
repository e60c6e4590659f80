//! Adds one operation of a thread to the graph, or finds it there.

use super::builder::{Builder, Facts, GraphLocation, Id};
use super::graph::{Kind, Node};
use super::view::position_of;
use crate::detect::Effect;
use crate::random::mix;

/// The run has gone another way than the graph.
pub struct Mismatch;

pub struct GraphOperation<'a> {
    pub thread: usize,
    pub location: usize,
    pub effect: Effect<'a>,
    /// Whether the operation is `SeqCst` if it writes, and whether it is if it does not.
    pub is_seq_cst: [bool; 2],
    /// Whether it waits until it can write, as a lock does.
    pub waits: bool,
    pub may_fail_spuriously: bool,
    /// Whether it is only a read if it would write the value that it reads.
    pub may_keep_store: bool,
    /// Whether it is in an iteration that can be taken back.
    pub may_be_rewound: bool,
    pub site_check: u16,
    /// The facts of its event, as far as its own thread decides them.
    pub facts: Facts,
}

/// The events of an operation. They are the same unless it is a read-modify-write.
#[derive(Clone, Copy)]
pub struct Events {
    pub first: Id,
    pub last: Id,
}

/// A hash of `value`, or zero if that may be a pointer, since those differ from run to run.
fn value_check(value: u64) -> u16 {
    if value >> 32 == 0 { mix(0, value) as u16 | 1 } else { 0 }
}

impl GraphOperation<'_> {
    /// What the operation writes if it reads `old`.
    fn result(&self, old: u64) -> Option<u64> {
        self.effect.result(old).filter(|&new| new != old || !self.may_keep_store)
    }

    fn node(&self, kind: Kind, rank: u32, value: u64) -> Node {
        // An attempt stands for no event of the program's.
        let is_seq_cst = kind != Kind::Attempt && self.is_seq_cst[usize::from(kind == Kind::Load)];
        let checks = [self.site_check, value_check(value)];
        let GraphOperation { thread, location, .. } = *self;
        Node { thread, kind, is_seq_cst, choice: None, location, rank, stamp: 0, checks }
    }

    fn read_kind(&self, writes: bool) -> Kind {
        match (writes, self.waits) {
            (true, _) => Kind::Exclusive,
            (false, true) => Kind::Attempt,
            (false, false) => Kind::Load,
        }
    }
}

impl Builder {
    /// Gives the event `id` the facts of its operation.
    fn learn(&mut self, id: Id, operation: &GraphOperation<'_>, value: u64) {
        let (index, is_seq_cst_load) = (self.facts[id].index, operation.is_seq_cst[1]);
        let keeps_store = operation.may_keep_store && operation.result(value).is_none();
        let may_write = keeps_store || matches!(operation.effect, Effect::Exchange { .. });
        self.facts[id] =
            Facts { index, value, is_seq_cst_load, may_write, keeps_store, ..operation.facts };
        self.derive_causes(id);
    }

    /// Gives the event `id` the facts of the write that follows `read`.
    fn learn_update(&mut self, id: Id, read: Id, value: u64) {
        let (thread, of_read) = (self.node(id).thread, self.facts[read]);
        let causes =
            self.views.join([of_read.causes[1]; 2], thread, position_of(of_read.index + 1));
        let (index, causes) = (of_read.index + 1, [of_read.causes[1], causes]);
        self.facts[id] =
            Facts { index, value, causes, follows_gap: false, follows_yield: false, ..of_read };
    }

    fn push_update(&mut self, operation: &GraphOperation<'_>, read: Id, value: u64) -> Id {
        let id = self.push(operation.node(Kind::Update, self.node(read).rank, value));
        self.learn_update(id, read, value);
        id
    }

    /// Pushes an open read of the store of `rank`.
    pub fn push_open(&mut self, operation: &GraphOperation<'_>, rank: u32) -> Id {
        let node =
            Node { checks: [operation.site_check, 0], ..operation.node(Kind::Open, rank, 0) };
        let id = self.push(node);
        self.learn(id, operation, 0);
        id
    }

    /// Pushes the operation, reading from or going after the store of `rank`.
    fn push_operation(
        &mut self,
        operation: &GraphOperation<'_>,
        rank: u32,
        may_write: bool,
    ) -> Events {
        let read = self.value(operation.location, rank);
        let written = operation.result(read).filter(|_| may_write);
        let (kind, value) = match operation.effect {
            Effect::Store(value) => (Kind::Store, value),
            _ => (operation.read_kind(written.is_some()), read),
        };
        let first = self.push(operation.node(kind, rank, value));
        self.learn(first, operation, value);
        let update = written.filter(|_| kind == Kind::Exclusive);
        let last = update.map_or(first, |value| self.push_update(operation, first, value));
        Events { first, last }
    }

    /// Adds a new operation, and leaves every other way as a branch. The operation is the latest of its location, unless
    /// the run is to [try](super::untried) another way first.
    pub fn add(&mut self, operation: &GraphOperation<'_>) -> Result<Events, Mismatch> {
        let (location, latest) = (operation.location, self.latest(operation.location));
        for rank in self.floor(location, operation.facts.before)..=latest {
            let writes = operation.result(self.value(location, rank)).is_some();
            if writes && operation.may_fail_spuriously {
                let failure = self.push_operation(operation, rank, false).first;
                self.graph.nodes[failure].choice = Some(1);
                self.branch_on_load(failure, operation);
                self.truncate(failure);
            }
            if rank == latest || operation.waits && !writes {
                continue;
            }
            let Events { first, last } = self.push_operation(operation, rank, true);
            let is_taken = self.is_taken(location, rank);
            match writes {
                true if is_taken => {}
                true => self.branch(Some((last, rank))),
                false => self.branch_on_load(first, operation),
            }
            if writes && (first == last || !is_taken) {
                self.note_unordered_write(location);
            }
            if first != last {
                self.revisit_from(last);
            }
            self.truncate(first);
        }
        if self.untried.is_empty() {
            return Ok(self.add_at(operation, latest));
        }
        let Events { first, last } = self.push_operation(operation, latest, true);
        let write = self.node(last).kind.is_write().then_some((last, latest));
        write.inspect(|_| self.revisit_from(last));
        self.branch_unchecked(write);
        self.keep_untried(first);
        self.truncate(first);
        let first = self.adopt_untried().expect("there are two or more");
        self.repeat(operation, first)
    }

    /// Leaves the graph whose last event is the load `id`, or keeps it for this run to try.
    fn branch_on_load(&mut self, id: Id, operation: &GraphOperation<'_>) {
        let before = self.branches.len();
        self.branch(None);
        if operation.may_be_rewound && self.branches.len() > before {
            self.keep_untried(id);
        }
    }

    fn note_unordered_write(&mut self, location: usize) {
        let GraphLocation { accesses, is_atomic, .. } = &self.locations[location];
        self.has_unordered_write |=
            *is_atomic && accesses.iter().any(|&id| self.node(id).kind == Kind::Attempt);
    }

    /// Adds the operation at `rank`, with only the branches in which an earlier read reads from it.
    pub fn add_at(&mut self, operation: &GraphOperation<'_>, rank: u32) -> Events {
        let events = self.push_operation(operation, rank, true);
        if self.node(events.last).kind.is_write() {
            self.revisit_from(events.last);
        }
        (events.first..=events.last).for_each(|id| self.link(id));
        events
    }

    /// Runs the operation as the event `id` of the prefix.
    pub fn repeat(&mut self, operation: &GraphOperation<'_>, id: Id) -> Result<Events, Mismatch> {
        let node = *self.node(id);
        let is_store = matches!(operation.effect, Effect::Store(_));
        let source = self.write_at(node.location, node.rank).filter(|_| !is_store);
        let read = if is_store { 0 } else { self.value(node.location, node.rank) };
        let has_failed = node.kind == Kind::Load && node.choice == Some(1);
        let written = operation.result(read).filter(|_| !has_failed);
        let (kind, value) = match written {
            Some(value) if is_store => (Kind::Store, value),
            None if node.kind == Kind::Attempt && self.locations[node.location].is_atomic => {
                (Kind::Attempt, read)
            }
            _ => (operation.read_kind(written.is_some()), read),
        };
        let differs = |was: u16, is: u16| was != 0 && is != 0 && was != is;
        let last = if kind == Kind::Exclusive { self.successor(id).ok_or(Mismatch)? } else { id };
        if kind != node.kind
            || last != id && self.node(last).kind != Kind::Update
            || source.is_some_and(|source| !self.has_run(source))
            || differs(node.checks[0], operation.site_check)
            || differs(node.checks[1], value_check(value))
            || node.rank < self.floor(node.location, operation.facts.before)
        {
            return Err(Mismatch);
        }
        self.learn(id, operation, value);
        self.graph.nodes[id].is_seq_cst = operation.node(kind, 0, 0).is_seq_cst;
        self.graph.nodes[last].is_seq_cst = self.node(id).is_seq_cst;
        self.has_seq_cst |= self.node(id).is_seq_cst;
        if let Some(value) = written.filter(|_| last != id) {
            self.learn_update(last, id, value);
        }
        Ok(Events { first: id, last })
    }

    /// Runs the operation as the open read `id`. `None` if it cannot read that store after all.
    pub fn close(&mut self, operation: &GraphOperation<'_>, id: Id) -> Option<Events> {
        let Node { location, rank, stamp, choice, .. } = *self.node(id);
        let read = self.value(location, rank);
        let written = operation.result(read);
        self.learn(id, operation, read);
        let node = |kind| Node { stamp, ..operation.node(kind, rank, read) };
        if written.is_some() && operation.may_fail_spuriously && choice.is_none() {
            self.graph.nodes[id] = Node { choice: Some(1), ..node(Kind::Load) };
            self.branch(None);
        }
        self.graph.nodes[id] = node(operation.read_kind(written.is_some()));
        self.has_seq_cst |= self.node(id).is_seq_cst;
        let Some(value) = written else { return Some(Events { first: id, last: id }) };
        let last = self.push_update(operation, id, value);
        self.revisit_from(last);
        let is_possible = !self.is_taken(location, rank)
            // No edge leaves the latest write of a thread's last event, so it closes no cycle.
            && (!self.has_seq_cst || rank == self.latest(location) && !self.node(id).is_seq_cst
                || self.is_consistent(&Vec::from_iter(self.placing(Some((last, rank))))));
        if !is_possible {
            return None;
        }
        if rank < self.latest(location) {
            self.note_unordered_write(location);
        }
        self.link(last);
        Some(Events { first: id, last })
    }
}
