//! How many preemptions a graph needs.
//!
//! Any order of its events counts in which each comes after those that it depends on, so an older
//! store costs nothing to read. A graph within a bound may only be reached through ones that need
//! more. Marmanis, Kokologiannakis and Vafeiadis (2023) show for sequential consistency that two fewer
//! than the number of threads is slack enough, and the same slack is given here.

use super::builder::{Builder, Id};
use super::consistency::Variant;
use super::graph::Kind;
use super::view::position_of;
use crate::random::mix;
use crate::sys::{IntegerMap, IntegerSet};

struct Event {
    id: Id,
    /// The thread and the index of the write that it reads.
    source: Option<(usize, usize)>,
    /// For a mutex that it takes, the same of the lock that this source released.
    holder: Option<(usize, usize)>,
}

struct Orders<'a> {
    builder: &'a Builder,
    threads: Vec<Vec<Event>>,
    /// How many events of each thread have run.
    done: Vec<usize>,
    tried: IntegerSet<u64>,
}

impl Builder {
    pub fn is_within_bound(&self, graph: &[Variant], bound: u32) -> bool {
        let writes = graph.iter().filter(|(_, node)| node.kind.is_write());
        let place = |&(id, node): &Variant| {
            ((node.location, node.rank), (node.thread, self.facts[id].index))
        };
        let writes = IntegerMap::from_iter(writes.map(place));
        let mut threads = Vec::from_iter(self.lanes.iter().map(|_| Vec::new()));
        for &(id, node) in graph {
            let write =
                |rank| writes.get(&(node.location, rank)).copied().filter(|_| node.kind.is_read());
            let is_lock = node.kind != Kind::Fence && self.locations[node.location].is_mutex;
            let holder = node.rank.checked_sub(1).filter(|_| is_lock).and_then(write);
            threads[node.thread].push(Event { id, source: write(node.rank), holder });
        }
        let slack = threads.iter().filter(|events| !events.is_empty()).count().saturating_sub(2);
        let done = vec![0; threads.len()];
        Orders { builder: self, threads, done, tried: IntegerSet::default() }
            .can_finish(bound.saturating_add(slack as u32))
    }
}

impl Orders<'_> {
    /// Runs `thread` as far as it can go, which never costs more than stopping it early. Returns
    /// whether it could have gone on with another source.
    fn advance(&mut self, thread: usize) -> bool {
        while let Some(event) = self.threads[thread].get(self.done[thread]) {
            let has_run = |(thread, index): (usize, usize)| index < self.done[thread];
            let causes = self.builder.views.positions(self.builder.facts[event.id].causes[0]);
            if causes.iter().zip(&self.done).any(|(&needed, &done)| needed >= position_of(done)) {
                return false;
            }
            if !event.source.is_none_or(has_run) {
                return !event.holder.is_some_and(has_run);
            }
            self.done[thread] += 1;
        }
        false
    }

    fn can_finish(&mut self, preemptions: u32) -> bool {
        if self.threads.iter().zip(&self.done).all(|(events, &done)| events.len() == done) {
            return true;
        }
        let state = self.done.iter().fold(preemptions.into(), |hash, &done| mix(hash, done as u64));
        self.tried.insert(state)
            && (0..self.threads.len()).any(|thread| {
                let before = self.done[thread];
                let left = preemptions.checked_sub(self.advance(thread).into());
                let finishes =
                    self.done[thread] > before && left.is_some_and(|left| self.can_finish(left));
                self.done[thread] = before;
                finishes
            })
    }
}
