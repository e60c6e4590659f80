//! The graphs that branch off as an event is added.

use super::builder::{Builder, Id};
use super::consistency::Variant;
use super::graph::{self, Kind, Node};
use super::view::View;

impl Builder {
    fn leave(&mut self, nodes: impl Iterator<Item = Node>) {
        let graph = graph::pack(&self.graph.threads, nodes);
        self.branch_words += 1 + graph.len();
        self.branches.push(graph);
    }

    fn leave_if_possible(&mut self, graph: Vec<Variant>) {
        if self.bound.is_some_and(|it| it != u32::MAX && !self.is_within_bound(&graph, it)) {
            self.has_pruned = self.has_pruned || self.is_consistent(&graph);
        } else if self.is_consistent(&graph) {
            self.leave(graph.into_iter().map(|(_, node)| node));
        }
    }

    /// The graph with `write`, which is in no location yet, right after the store of `rank`.
    pub fn placing(&self, write: Option<(Id, u32)>) -> impl Iterator<Item = Variant> {
        let location = write.map(|(id, _)| self.node(id).location);
        self.graph.nodes.iter().enumerate().map(move |(id, &node)| {
            let rank = match write {
                Some((write, rank)) if id == write => rank + 1,
                Some((_, rank)) if Some(node.location) == location && node.rank > rank => {
                    node.rank + 1
                }
                _ => node.rank,
            };
            (id, Node { rank, ..node })
        })
    }

    /// Leaves the graph as it stands, with `write` as in `placing`.
    pub fn branch(&mut self, write: Option<(Id, u32)>) {
        if self.bound.is_some() {
            self.leave_if_possible(self.placing(write).collect());
        }
    }

    /// Does the same for a graph that is known to be possible.
    pub fn branch_unchecked(&mut self, write: Option<(Id, u32)>) {
        self.leave(Vec::from_iter(self.placing(write).map(|it| it.1)).into_iter());
    }

    /// Leaves the graph with another option for the decision that came with `id`.
    pub fn branch_on_choice(&mut self, id: Id, option: u8) {
        if self.bound.is_some() {
            let mut nodes = self.graph.nodes.clone();
            nodes[id].choice = Some(option);
            self.leave(nodes.into_iter());
        }
    }

    /// Whether the search would have added `id` as it is, had it come to it after the events in
    /// `prefix`. Only such events may be taken back, and that is why no graph is reached twice.
    fn is_maximal(&self, id: Id, prefix: View) -> bool {
        let Node { kind, location, rank, stamp, choice, .. } = *self.node(id);
        if kind == Kind::Fence || choice.is_some_and(|option| option != 0) {
            return kind == Kind::Fence;
        }
        let is_previous =
            |other: Id| self.node(other).stamp <= stamp || self.contains(prefix, other);
        let location_of = &self.locations[location];
        let is_settled = match kind.is_write() {
            true => !location_of
                .accesses
                .iter()
                .any(|&it| self.node(it).rank == rank && self.node(it).stamp < stamp),
            false => self.write_at(location, rank).is_none_or(is_previous),
        };
        // The retry of an attempt answers for the later stores.
        is_settled
            && (kind == Kind::Attempt
                || !location_of.writes[rank as usize..].iter().any(|&it| is_previous(it)))
    }

    /// Whether `id` is a read that is maximal after no prefix, so that no revisit changes it or takes it back.
    pub fn is_never_revisited(&self, id: Id) -> bool {
        let Node { kind, location, rank, stamp, choice, .. } = *self.node(id);
        let newer = || self.locations[location].writes[rank as usize..].iter();
        kind == Kind::Load
            && (choice.is_some_and(|option| option != 0)
                || newer().any(|&write| self.node(write).stamp <= stamp))
    }

    /// Leaves each graph in which an earlier read reads from `write`, which is in no location yet.
    pub fn revisit_from(&mut self, write: Id) {
        if self.bound.is_none() {
            return;
        }
        let (location, prefix) = (self.node(write).location, self.facts[write].causes[1]);
        let is_target = |id: &Id| {
            self.node(*id).kind.is_read()
                && self.node(*id).kind != Kind::Attempt
                && !self.contains(prefix, *id)
        };
        let targets =
            Vec::from_iter(self.locations[location].accesses.iter().copied().filter(is_target));
        let Some(mut oldest) = targets.iter().map(|&id| self.node(id).stamp).min() else {
            return;
        };
        for id in (0..write).rev() {
            if self.node(id).stamp >= oldest
                && !self.contains(prefix, id)
                && !self.is_maximal(id, prefix)
            {
                oldest = self.node(id).stamp + 1;
            }
        }
        let ranks = match self.node(write).kind {
            Kind::Update => self.node(write).rank..=self.node(write).rank,
            _ => self.floor(location, self.facts[write].before)..=self.latest(location),
        };
        for read in targets {
            let stamp = self.node(read).stamp;
            let floor = self.floor(location, self.facts[read].before);
            for rank in ranks.clone().filter(|&rank| rank >= floor && stamp >= oldest) {
                let is_kept = |id: Id| self.node(id).stamp <= stamp || self.contains(prefix, id);
                let next = self.locations[location].writes[rank as usize..]
                    .iter()
                    .find(|&&id| is_kept(id));
                if self.write_at(location, rank).is_none_or(is_kept)
                    && next.is_none_or(|&id| self.node(id).kind != Kind::Update)
                {
                    self.leave_if_possible(self.revisiting(read, (write, rank), is_kept));
                }
            }
        }
    }

    /// The events that are kept, with `read` reading from `write`.
    fn revisiting(&self, read: Id, write: (Id, u32), is_kept: impl Fn(Id) -> bool) -> Vec<Variant> {
        let (mut closed, mut open) = (Vec::with_capacity(self.graph.nodes.len()), Vec::new());
        for (id, node) in self.placing(Some(write)).filter(|&(id, _)| is_kept(id)) {
            let (is_seq_cst, checks) = (self.facts[id].is_seq_cst_load, [node.checks[0], 0]);
            let reopened = Node { kind: Kind::Open, is_seq_cst, checks, ..node };
            match node.kind {
                _ if id == read => {
                    open.push((id, Node { rank: write.1 + 1, choice: None, ..reopened }))
                }
                Kind::Exclusive if !self.successor(id).is_some_and(&is_kept) => {
                    open.push((id, Node { choice: Some(0), ..reopened }));
                }
                Kind::Open => open.push((id, node)),
                _ => closed.push((id, node)),
            }
        }
        closed.extend(open);
        closed
    }
}
