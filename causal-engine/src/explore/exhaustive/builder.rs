//! The graph of the run in progress, with what this run has shown of each event.

use std::time::Duration;

use super::graph::{Graph, Kind, Node};
use super::view::{View, Views, position_of};
use crate::clock::Epoch;
use crate::detect::Moment;

/// A new location takes a free number among this many, so that the search for one stays short.
const REUSED_LOCATIONS: usize = 64;

/// An index into the graph's nodes.
pub type Id = usize;

#[derive(Clone, Copy, Default)]
pub struct Facts {
    /// The event's place in its thread.
    pub index: usize,
    /// The events whose stores it cannot go behind: for an atomic or a `try_lock` those that happened before it,
    /// and otherwise all that it depends on.
    pub before: View,
    /// The events that happened before it once it has acquired, and itself.
    pub after: View,
    /// The events that it depends on through program order, sources and wakes: without its own
    /// source, and with that and itself.
    pub causes: [View; 2],
    /// The detector's epochs, before the event and after it.
    pub epochs: [Epoch; 2],
    pub value: u64,
    pub time: Duration,
    /// Whether its thread did something that is no atomic between the last event and this.
    pub follows_gap: bool,
    /// Whether its thread yielded since the last event.
    pub follows_yield: bool,
    /// Whether it would write if it read another value.
    pub may_write: bool,
    /// Whether it is a read-modify-write that has kept the store which it read.
    pub keeps_store: bool,
    /// Whether it is `SeqCst` even if it does not write.
    pub is_seq_cst_load: bool,
}

impl Facts {
    /// The facts of an event that has not run, which may follow anything in its thread.
    fn unknown(index: usize) -> Facts {
        Facts { index, follows_gap: true, ..Facts::default() }
    }
}

#[derive(Default)]
pub struct GraphLocation {
    pub accesses: Vec<Id>,
    /// The write at index `i` has rank `i + 1`.
    pub writes: Vec<Id>,
    /// The initial value, once this run has touched the location.
    pub initial: Option<u64>,
    pub is_atomic: bool,
    pub is_mutex: bool,
}

#[derive(Default)]
pub struct Lane {
    pub nodes: Vec<Id>,
    /// How many of the thread's events have run.
    pub done: usize,
}

/// Another way for the last operation to go.
pub struct Alternative {
    /// The events that would take the place of its own.
    pub nodes: Vec<Node>,
    pub branch: Vec<u64>,
}

#[derive(Default)]
pub struct Builder {
    pub graph: Graph,
    pub facts: Vec<Facts>,
    /// The events of each thread of the graph.
    pub lanes: Vec<Lane>,
    pub locations: Vec<GraphLocation>,
    pub views: Views,
    pub has_seq_cst: bool,
    /// The graphs that are left to other runs, and how many words they take, with one for the length of each.
    pub branches: Vec<Vec<u64>>,
    pub branch_words: usize,
    /// The branches of the last operation that this run may yet [try itself](super::untried), the next one last.
    pub untried: Vec<Alternative>,
    /// Whether a write could go before a store of an atomic that a thread has waited on with an attempt.
    pub has_unordered_write: bool,

    /// The most preemptions that a branch may need, or `None` if the run is to leave no branches.
    pub bound: Option<u32>,
    pub has_pruned: bool,
}

impl Builder {
    /// `None` if a read has no source.
    pub fn new(mut graph: Graph, bound: Option<u32>) -> Option<Builder> {
        let mut lanes = Vec::from_iter(graph.threads.iter().map(|_| Lane::default()));
        let mut facts = Vec::with_capacity(graph.nodes.len() + 16);
        let mut locations = Vec::new();
        for (id, node) in graph.nodes.iter().enumerate() {
            facts.push(Facts::unknown(lanes[node.thread].nodes.len()));
            lanes[node.thread].nodes.push(id);
            if node.kind != Kind::Fence {
                locations
                    .resize_with(locations.len().max(node.location + 1), GraphLocation::default);
                locations[node.location].accesses.push(id);
                locations[node.location].writes.extend(node.kind.is_write().then_some(id));
            }
        }
        // A revisit leaves gaps among ranks and stamps.
        for GraphLocation { accesses, writes, .. } in &mut locations {
            writes.sort_unstable_by_key(|&id| graph.nodes[id].rank);
            let ranks = Vec::from_iter(writes.iter().map(|&id| graph.nodes[id].rank));
            for &id in accesses.iter() {
                if let rank @ 1.. = &mut graph.nodes[id].rank {
                    *rank = ranks.binary_search(rank).ok()? as u32 + 1;
                }
            }
        }
        let mut by_stamp = Vec::from_iter(0..graph.nodes.len());
        by_stamp.sort_by_key(|&id| graph.nodes[id].stamp);
        by_stamp.into_iter().zip(0..).for_each(|(id, stamp)| graph.nodes[id].stamp = stamp);
        let has_seq_cst = graph.nodes.iter().any(|it| it.is_seq_cst);
        Some(Builder { graph, facts, lanes, locations, has_seq_cst, bound, ..Builder::default() })
    }

    /// The graph's number for the thread with this hash.
    pub fn lane(&mut self, path: u64) -> usize {
        self.graph.threads.iter().position(|&known| known == path).unwrap_or_else(|| {
            self.graph.threads.push(path);
            self.lanes.push(Lane::default());
            self.lanes.len() - 1
        })
    }

    /// A location that no event has.
    pub fn new_location(&mut self) -> usize {
        let is_unused = |it: &GraphLocation| it.accesses.is_empty() && it.initial.is_none();
        self.locations.iter().take(REUSED_LOCATIONS).position(is_unused).unwrap_or_else(|| {
            self.locations.push(GraphLocation::default());
            self.locations.len() - 1
        })
    }

    #[inline]
    pub fn node(&self, id: Id) -> &Node {
        &self.graph.nodes[id]
    }

    #[inline]
    pub fn contains(&self, view: View, id: Id) -> bool {
        self.views.get(view, self.node(id).thread) >= position_of(self.facts[id].index)
    }

    pub fn has_run(&self, id: Id) -> bool {
        self.facts[id].index < self.lanes[self.node(id).thread].done
    }

    /// The next event of the same thread.
    pub fn successor(&self, id: Id) -> Option<Id> {
        self.lanes[self.node(id).thread].nodes.get(self.facts[id].index + 1).copied()
    }

    pub fn latest(&self, location: usize) -> u32 {
        self.locations[location].writes.len() as u32
    }

    /// `None` for the initial value.
    pub fn write_at(&self, location: usize, rank: u32) -> Option<Id> {
        self.locations[location].writes.get((rank as usize).checked_sub(1)?).copied()
    }

    pub fn value(&self, location: usize, rank: u32) -> u64 {
        let initial = self.locations[location].initial.unwrap_or(0);
        self.write_at(location, rank).map_or(initial, |id| self.facts[id].value)
    }

    /// Whether a read-modify-write has read the store, so that nothing else may come right after it.
    pub fn is_taken(&self, location: usize, rank: u32) -> bool {
        self.write_at(location, rank + 1).is_some_and(|id| self.node(id).kind == Kind::Update)
    }

    /// The latest store that the events in `view` made or read. Coherence forbids any older one.
    pub fn floor(&self, location: usize, view: View) -> u32 {
        let (latest, mut floor) = (self.latest(location), 0);
        for &id in self.locations[location].accesses.iter().rev() {
            if self.node(id).rank > floor && self.contains(view, id) {
                floor = self.node(id).rank;
            }
            if floor == latest {
                break;
            }
        }
        floor
    }

    /// How many stores that have run are newer than that of `rank`.
    pub fn age(&self, location: usize, rank: u32) -> usize {
        self.locations[location].writes[rank as usize..]
            .iter()
            .filter(|&&id| self.has_run(id))
            .count()
    }

    /// The events that have run and happened before `moment`, which is of `thread`.
    pub fn view_at(&mut self, thread: usize, moment: Moment<'_>) -> View {
        let position = |(index, lane): (usize, &Lane)| {
            if index == thread {
                return 2 * lane.done as u32;
            }
            let knows = |id: &Id, side: usize| (moment.is_after)(self.facts[*id].epochs[side]);
            match lane.nodes[..lane.done].partition_point(|id| knows(id, 0)).checked_sub(1) {
                Some(last) => position_of(last) + u32::from(knows(&lane.nodes[last], 1)),
                None => 0,
            }
        };
        self.views.add(self.lanes.iter().enumerate().map(position))
    }

    /// Adds an event to its thread, but not yet to its location. Its facts are still unknown.
    pub fn push(&mut self, node: Node) -> Id {
        let (id, lane) = (self.graph.nodes.len(), &mut self.lanes[node.thread]);
        self.facts.push(Facts::unknown(lane.nodes.len()));
        lane.nodes.push(id);
        self.graph.nodes.push(Node { stamp: id as u32, ..node });
        self.has_seq_cst |= node.is_seq_cst;
        id
    }

    /// Takes back the events from `id` on, which are in no location.
    pub fn truncate(&mut self, id: Id) {
        self.graph.nodes.drain(id..).for_each(|node| _ = self.lanes[node.thread].nodes.pop());
        self.facts.truncate(id);
    }

    /// Adds an event to its location. A write goes right after the store of its present rank.
    pub fn link(&mut self, id: Id) {
        let Node { location, rank, kind, .. } = *self.node(id);
        let GraphLocation { accesses, writes, .. } = &mut self.locations[location];
        if kind.is_write() {
            for &other in accesses.iter().take_while(|_| (rank as usize) < writes.len()) {
                let other = &mut self.graph.nodes[other].rank;
                *other += u32::from(*other > rank);
            }
            writes.insert(rank as usize, id);
            self.graph.nodes[id].rank += 1;
        }
        accesses.push(id);
    }

    /// Works out what an event depends on, once its own thread's part is known.
    pub fn derive_causes(&mut self, id: Id) {
        let (Node { thread, location, rank, kind, .. }, Facts { index, causes, .. }) =
            (*self.node(id), self.facts[id]);
        let source = kind.is_read().then(|| self.write_at(location, rank));
        let source = source.flatten().map(|it| self.facts[it]);
        let of_source = source.map_or(View::default(), |it| it.causes[1]);
        let facts = &mut self.facts[id];
        facts.causes[1] = self.views.join([causes[0], of_source], thread, position_of(index));
        facts.time = facts.time.max(source.map_or(Duration::ZERO, |it| it.time));
    }
}
