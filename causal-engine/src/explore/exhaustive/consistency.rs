//! RC11's axiom for `SeqCst`: its partial order has no cycle. The other axioms hold by construction.

use super::builder::{Builder, Id};
use super::graph::{Kind, Node};
use super::view::{View, position_of};

/// An event of a graph that differs a little from the builder's, and the one there that it stands for.
pub type Variant = (Id, Node);

/// Orders the accesses to one location as RC11's extended coherence does.
fn coherence_key(node: &Node) -> u32 {
    2 * node.rank + u32::from(node.kind.is_read())
}

/// What a fence has around it of the accesses to one location, as coherence keys.
#[derive(Clone, Copy)]
struct Surroundings {
    least_after: u32,
    /// The greatest earlier keys, of any access and of a write, each plus one. Zero means that there is none.
    most_before: u32,
    most_write_before: u32,
}

struct Vertex {
    id: Id,
    node: Node,
    /// The position of the first later event of its thread that is not on its location.
    leaves_at: u32,
    /// What happened before the last such earlier event.
    entered_with: View,
    /// The surroundings of a fence, by location.
    around: Vec<Surroundings>,
}

impl Builder {
    fn happened_before(&self, earlier: Id, (later, node): &Variant) -> bool {
        let facts = &self.facts[*later];
        // What an open read acquired from its old source no longer counts.
        let is_reopened = node.kind == Kind::Open && self.locations[node.location].is_atomic;
        match self.node(earlier).thread == node.thread {
            true => self.facts[earlier].index < facts.index,
            false => self.contains(if is_reopened { facts.before } else { facts.after }, earlier),
        }
    }

    fn vertex(&self, (id, node): Variant, all: &[Variant]) -> Vertex {
        let (lane, index) = (&self.lanes[node.thread].nodes, self.facts[id].index);
        let is_elsewhere = |other: Id| {
            self.node(other).kind == Kind::Fence || self.node(other).location != node.location
        };
        let leaves =
            (index + 1..lane.len()).find_map(|at| match self.facts[lane[at]].follows_gap {
                true => Some(position_of(at) - 1),
                false => is_elsewhere(lane[at]).then(|| position_of(at)),
            });
        let entered = lane[..=index].iter().rev().find_map(|&other| {
            match other != id && is_elsewhere(other) {
                true => Some(self.facts[other].after),
                false => self.facts[other].follows_gap.then_some(self.facts[other].before),
            }
        });
        let mut around = Vec::new();
        if node.kind == Kind::Fence {
            let nothing =
                Surroundings { least_after: u32::MAX, most_before: 0, most_write_before: 0 };
            around.resize(self.locations.len(), nothing);
            // A graph with a failed attempt also stands for the execution in which the lock was free at once.
            for (other, access) in
                all.iter().filter(|it| !matches!(it.1.kind, Kind::Fence | Kind::Attempt))
            {
                let (around, key) = (&mut around[access.location], coherence_key(access));
                if self.happened_before(id, &(*other, *access)) {
                    around.least_after = around.least_after.min(key);
                } else if self.happened_before(*other, &(id, node)) {
                    around.most_before = around.most_before.max(key + 1);
                    if access.kind.is_write()
                        || access.kind == Kind::Load && self.facts[*other].keeps_store
                    {
                        around.most_write_before = around.most_write_before.max(key + 1);
                    }
                }
            }
        }
        let leaves_at = leaves.unwrap_or(2 * lane.len() as u32);
        Vertex { id, node, leaves_at, entered_with: entered.unwrap_or_default(), around }
    }

    fn has_edge(&self, from: &Vertex, to: &Vertex) -> bool {
        let (a, b) = (&from.node, &to.node);
        let is_before = self.happened_before(from.id, &(to.id, to.node));
        match (a.kind == Kind::Fence, b.kind == Kind::Fence) {
            (false, false) => {
                a.location == b.location && (is_before || b.kind.is_write() && a.rank < b.rank)
                    || match a.thread == b.thread {
                        true => is_before,
                        false => self.views.get(to.entered_with, a.thread) >= from.leaves_at,
                    }
            }
            _ if is_before => true,
            (true, false) => {
                b.kind.is_write() && from.around[b.location].least_after < coherence_key(b)
            }
            (false, true) => coherence_key(a) + 1 < to.around[a.location].most_write_before,
            (true, true) => {
                let mut pairs = from.around.iter().zip(&to.around);
                pairs
                    .any(|(after, before)| after.least_after.saturating_add(1) < before.most_before)
            }
        }
    }

    /// Whether the `SeqCst` events of `graph` can be ordered.
    pub fn is_consistent(&self, graph: &[Variant]) -> bool {
        let events = graph.iter().filter(|(_, node)| node.is_seq_cst);
        if !self.has_seq_cst || events.clone().count() < 2 {
            return true;
        }
        let vertices = Vec::from_iter(events.map(|&event| self.vertex(event, graph)));
        // A search in depth, with the next edge to try for each vertex on the path.
        let (mut is_on_path, mut is_done) =
            (vec![false; vertices.len()], vec![false; vertices.len()]);
        for root in (0..vertices.len()).rev() {
            let mut path = Vec::from_iter((!is_done[root]).then_some((root, 0)));
            while let Some((from, next)) = path.last_mut() {
                is_on_path[*from] = true;
                let leads_on = |&to: &usize| {
                    to != *from && !is_done[to] && self.has_edge(&vertices[*from], &vertices[to])
                };
                match (*next..vertices.len()).find(leads_on) {
                    Some(to) if is_on_path[to] => return false,
                    Some(to) => {
                        *next = to + 1;
                        path.push((to, 0));
                    }
                    None => {
                        (is_on_path[*from], is_done[*from]) = (false, true);
                        path.pop();
                    }
                }
            }
        }
        true
    }
}
