//! Whether a graph can lead to an execution within a bound on preemptions.
//!
//! The cost of a graph is that of its cheapest interleaving. A switch costs one, unless the thread has ended, is
//! blocked or has yielded. So does a spurious failure, a store that runs before one that it replaces, and a store
//! that runs before an exchange that fails on the old value. A load of an older store is free, as in loom.
//!
//! A revisit takes events back, so a costly graph may lead to a cheap one. But no revisit takes back an event that is
//! not maximal, or what that depends on. Only that part is counted, and so no execution within the bound is lost.

use super::builder::{Builder, Id};
use super::consistency::Variant;
use super::graph::{Kind, Node};
use super::view::position_of;
use crate::random::mix;
use crate::sys::IntegerSet;

/// A thread, and an index among its events.
type EventIndex = (usize, usize);

/// One rank of one location.
#[derive(Clone, Copy)]
struct Rank {
    write: Option<EventIndex>,
    /// The write of the nearest lower rank.
    previous: Option<EventIndex>,
    /// The least stamps: of its write, of its reads, and of the writes of higher ranks.
    written: u32,
    first_read: u32,
    first_replaced: u32,
}

#[derive(Default)]
struct Placed {
    id: Id,
    source: Option<EventIndex>,
    /// The location of the mutex that it is to take.
    mutex: Option<usize>,
    unlocks: bool,
    /// To run the event before any of these costs one preemption.
    usually_after: Vec<EventIndex>,
}

struct Interleavings<'a> {
    builder: &'a Builder,
    threads: Vec<Vec<Placed>>,
    /// Each lock and unlock, with its location and whether it locks.
    mutex_writes: Vec<(usize, EventIndex, bool)>,
    /// How many events of each thread have run.
    done: Vec<usize>,
    tried: IntegerSet<u64>,
}

/// The ranks of every location of a graph.
struct Ranks {
    starts: Vec<usize>,
    all: Vec<Rank>,
}

impl Ranks {
    fn of(builder: &Builder, graph: &[Variant]) -> Ranks {
        let mut starts = vec![0];
        for location in &builder.locations {
            // The initial value, and a write that is in no location yet.
            starts.push(starts[starts.len() - 1] + location.writes.len() + 2);
        }
        let (written, first_read, first_replaced) = (u32::MAX, u32::MAX, u32::MAX);
        let unused = Rank { write: None, previous: None, written, first_read, first_replaced };
        let mut all = vec![unused; starts[starts.len() - 1]];
        for (id, node) in graph.iter().filter(|it| it.1.kind != Kind::Fence) {
            let rank = &mut all[starts[node.location] + node.rank as usize];
            match node.kind.is_write() {
                true => (rank.write, rank.written) = (Some(builder.place(*id)), node.stamp),
                false => rank.first_read = rank.first_read.min(node.stamp),
            }
        }
        for bounds in starts.windows(2) {
            let ranks = &mut all[bounds[0]..bounds[1]];
            for high in 1..ranks.len() {
                ranks[high].previous = ranks[high - 1].write.or(ranks[high - 1].previous);
                let low = ranks.len() - 1 - high;
                ranks[low].first_replaced =
                    ranks[low + 1].written.min(ranks[low + 1].first_replaced);
            }
        }
        Ranks { starts, all }
    }

    /// `None` for a fence.
    fn at(&self, node: &Node) -> Option<&Rank> {
        (node.kind != Kind::Fence)
            .then(|| &self.all[self.starts[node.location] + node.rank as usize])
    }

    /// Whether every graph that this one leads to has the event as it is: `is_maximal` is false of it for any prefix.
    fn is_final(&self, node: &Node) -> bool {
        self.at(node).is_some_and(|rank| {
            node.choice.is_some_and(|option| option != 0)
                || node.kind != Kind::Attempt && rank.first_replaced < node.stamp
                || node.kind.is_write() && rank.first_read < node.stamp
        })
    }
}

impl Builder {
    fn place(&self, id: Id) -> EventIndex {
        (self.node(id).thread, self.facts[id].index)
    }

    /// For each thread, how many of its events are final or come before one that is.
    fn final_part(&self, graph: &[Variant], ranks: &Ranks) -> Vec<usize> {
        let mut counts = vec![0; self.lanes.len()];
        for (id, node) in graph.iter().rev() {
            let (thread, index) = self.place(*id);
            if index < counts[thread] || ranks.is_final(node) {
                let causes = self.views.positions(self.facts[*id].causes[0]);
                for (count, position) in counts.iter_mut().zip(causes) {
                    *count = (position.div_ceil(2) as usize).max(*count);
                }
                let source = ranks.at(node).and_then(|rank| rank.write);
                for (thread, index) in source.into_iter().chain([(thread, index)]) {
                    counts[thread] = counts[thread].max(index + 1);
                }
            }
        }
        counts
    }

    pub fn is_within_bound(&self, graph: &[Variant], bound: u32) -> bool {
        let ranks = Ranks::of(self, graph);
        let counts = self.final_part(graph, &ranks);

        let is_counted = |&(thread, index): &EventIndex| index < counts[thread];
        let (mut failures, mut spurious, mut mutex_writes) = (Vec::new(), 0, Vec::new());
        let mut threads = Vec::from_iter(counts.iter().map(|_| Vec::new()));
        let events = graph.iter().filter(|it| is_counted(&self.place(it.0)));
        for (id, node) in events.clone().filter(|it| it.1.kind == Kind::Load) {
            spurious += u32::from(node.choice == Some(1));
            failures.extend(self.facts[*id].may_write.then_some((*id, node)));
        }
        for &(id, ref node) in events {
            let mut event = Placed { id, ..Placed::default() };
            match ranks.at(node) {
                Some(rank) if node.kind.is_write() => {
                    if self.locations[node.location].is_mutex {
                        event.unlocks = node.kind == Kind::Store;
                        let locks = node.kind == Kind::Update;
                        mutex_writes.push((node.location, self.place(id), locks));
                    }
                    let replaced = failures
                        .iter()
                        .filter(|(_, it)| it.location == node.location && it.rank < node.rank);
                    let earlier = replaced.map(|it| self.place(it.0)).chain(rank.previous);
                    event
                        .usually_after
                        .extend(earlier.filter(|it| it.0 != node.thread && is_counted(it)));
                }
                Some(rank) => {
                    event.source = rank.write;
                    event.mutex = Some(node.location).filter(|&it| self.locations[it].is_mutex);
                }
                None => {}
            }
            threads[node.thread].push(event);
        }
        let (done, tried) = (vec![0; threads.len()], IntegerSet::default());
        let mut interleavings = Interleavings { builder: self, threads, mutex_writes, done, tried };
        bound.checked_sub(spurious).is_some_and(|left| interleavings.can_finish(left))
    }
}

impl Interleavings<'_> {
    fn is_held(&self, mutex: usize) -> bool {
        let done = self
            .mutex_writes
            .iter()
            .filter(|(at, (thread, index), _)| *at == mutex && *index < self.done[*thread]);
        done.map(|&(.., locks)| if locks { 1 } else { -1 }).sum::<i32>() > 0
    }

    /// Whether the rest can run at a cost of at most `left`.
    fn can_finish(&mut self, left: u32) -> bool {
        if self.threads.iter().zip(&self.done).all(|(events, &done)| events.len() == done) {
            return true;
        }
        let state = self.done.iter().fold(left.into(), |hash, &done| mix(hash, done as u64));
        self.tried.insert(state)
            && (0..self.threads.len()).any(|thread| {
                let start = self.done[thread];
                let finishes = self.can_finish_from(thread, left);
                self.done[thread] = start;
                finishes
            })
    }

    /// Whether the rest can do so if `thread` runs next. To stop it while it could go on for free helps only if it
    /// holds a mutex, on which others may then block.
    fn can_finish_from(&mut self, thread: usize, mut left: u32) -> bool {
        let start = self.done[thread];
        loop {
            let has_moved = self.done[thread] > start;
            let Some(event) = self.threads[thread].get(self.done[thread]) else {
                return has_moved && self.can_finish(left);
            };
            let has_run = |(thread, index): EventIndex| index < self.done[thread];
            let facts = &self.builder.facts[event.id];
            let causes = self.builder.views.positions(facts.causes[0]);
            let is_blocked =
                causes.iter().zip(&self.done).any(|(&needed, &done)| needed >= position_of(done));
            let is_stuck = is_blocked || !event.source.is_none_or(has_run);
            let is_early = !event.usually_after.iter().copied().all(has_run);
            let is_free = is_blocked
                || facts.follows_yield
                || is_stuck && event.mutex.is_some_and(|it| self.is_held(it));
            let after_switch = left.checked_sub((!is_free).into());
            if has_moved
                && (is_free || is_stuck || is_early || event.unlocks)
                && after_switch.is_some_and(|left| self.can_finish(left))
            {
                return true;
            }
            if is_stuck || is_early && left == 0 {
                return false;
            }
            left -= u32::from(is_early);
            self.done[thread] += 1;
        }
    }
}
