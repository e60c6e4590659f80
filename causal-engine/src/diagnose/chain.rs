//! Finds the fewest changes of orderings that would have ordered two accesses.
//!
//! This is Dijkstra's algorithm, backwards from the later access, over the edges that each thread has logged. A node is
//! a thread's past below some count. An edge leads from there to the past that its source has released, for nothing if
//! it was acquired in time. For the price of a change, a read may acquire, and a write may release all that came before it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::program::ProgramText;
use crate::clock::{Count, Epoch, ThreadId};
use crate::detect::{edges_of, thread_at};
use crate::event::{Edge, EdgeSource, EventKind, Operation, ThreadInfo};

/// The search gives up after this many nodes, since the racing thread waits for it.
const MOST_NODES: usize = 500;
/// It follows a release sequence back through this many writes, for the same reason.
const MOST_WRITES: usize = 64;

/// A write, and a read of it or of its release sequence, of which one or both are too weak.
#[derive(Clone, Copy, Debug)]
pub struct WeakLink {
    pub write: Operation,
    pub read: Operation,
    pub needs_release: bool,
    pub needs_acquire: bool,
}

/// A way from the earlier access to the later.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    /// The links that must change, from the earlier access on.
    pub weak_links: Vec<WeakLink>,
    /// The other threads on the way, in the same order.
    pub relays: Vec<ThreadInfo>,
}

impl Chain {
    /// How many links are weak at both ends. Such an atomic may be a mere counter.
    pub(super) fn doubtful_links(&self) -> usize {
        self.weak_links.iter().filter(|it| it.needs_release && it.needs_acquire).count()
    }
}

/// The events of a slot's holder below `limit`, and the way from them to the later access.
struct Node {
    limit: Epoch,
    /// The count of the write through which the way leaves that thread.
    departure: Count,
    chain: Chain,
}

impl Node {
    /// The least is the best. Among equals, the write that came soonest after the access was likeliest meant to publish it.
    /// Relaxed writes in a row share a count, and then a flag is likelier than a counter.
    fn cost(&self) -> (usize, usize, usize, Count, usize) {
        let Chain { weak_links, relays } = &self.chain;
        let updates = weak_links.iter().filter(|it| it.write.kind == EventKind::Update).count();
        (self.chain.doubtful_links(), weak_links.len(), relays.len(), self.departure, updates)
    }
}

pub(super) fn find(earlier: Epoch, later: Epoch, text: &dyn ProgramText) -> Option<Chain> {
    let start = Node {
        limit: Epoch { count: later.count.next(), ..later },
        departure: later.count,
        chain: Chain::default(),
    };
    let (mut queue, mut nodes) = (BinaryHeap::from([Reverse((start.cost(), 0))]), vec![start]);
    let mut settled: Vec<(ThreadId, Count)> = Vec::new();
    while let Some(Reverse((_, index))) = queue.pop().filter(|_| settled.len() < MOST_NODES) {
        let (limit, mut chain) = (nodes[index].limit, std::mem::take(&mut nodes[index].chain));
        // A later holder of the slot came after the earlier access too.
        if limit.slot == earlier.slot && earlier.count < limit.count && !chain.weak_links.is_empty()
        {
            return Some(chain);
        }
        let Some(count) = limit.count.0.checked_sub(1) else { continue };
        let last = Epoch { count: Count(count), ..limit };
        let Some((thread, _)) = thread_at(last) else { continue };
        if settled.iter().any(|&(id, count)| id == thread.id && limit.count <= count) {
            continue;
        }
        settled.push((thread.id, limit.count));
        chain.relays.splice(..0, (index > 0).then_some(thread));
        for edge in edges_of(last).iter().filter(|it| it.arrived < limit.count) {
            for node in cross(edge, limit.count, &chain, text) {
                queue.push(Reverse((node.cost(), nodes.len())));
                nodes.push(node);
            }
        }
    }
    None
}

/// The nodes to which `edge` leads from its thread's past below `limit`.
fn cross(edge: &Edge, limit: Count, onward: &Chain, text: &dyn ProgramText) -> Vec<Node> {
    let can_strengthen = |operation: Operation| {
        use EventKind::{Load, Store, Update};
        matches!(operation.kind, Load | Store | Update) && text.may_change(operation)
    };
    let needs_acquire = !edge.is_acquired_before(limit);
    if needs_acquire && !can_strengthen(edge.to) {
        return Vec::new();
    }
    let mut nodes = Vec::new();
    for EdgeSource { operation: write, epoch, released } in release_sequence(edge.from) {
        let could_release = released <= epoch.count && can_strengthen(write);
        let limits = [Some((false, released)), could_release.then_some((true, epoch.count.next()))];
        for (needs_release, count) in limits.into_iter().flatten() {
            let mut chain = onward.clone();
            if needs_release || needs_acquire {
                chain
                    .weak_links
                    .insert(0, WeakLink { write, read: edge.to, needs_release, needs_acquire });
            }
            nodes.push(Node { limit: Epoch { count, ..epoch }, departure: epoch.count, chain });
        }
    }
    nodes
}

/// `last`, and the earlier writes whose release sequences it continues.
fn release_sequence(last: EdgeSource) -> Vec<EdgeSource> {
    let (mut writes, mut next) = (vec![last], 0);
    while let Some(&EdgeSource { operation, epoch, .. }) =
        writes.get(next).filter(|_| next < MOST_WRITES)
    {
        next += 1;
        if operation.kind == EventKind::Update {
            for edge in
                edges_of(epoch).iter().filter(|it| (it.to, it.arrived) == (operation, epoch.count))
            {
                if writes.iter().all(|known| known.epoch != edge.from.epoch) {
                    writes.push(edge.from);
                }
            }
        }
    }
    writes
}
