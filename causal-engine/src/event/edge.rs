//! The latest ways in which other threads reached a thread: the evidence for a report's help.

use std::sync::atomic::Ordering;

use super::kind::EventKind;
use super::locks::LockFilter;
use super::stack_trace::StackTrace;
use crate::clock::{Count, Epoch};

/// An operation on something that threads share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Operation {
    pub kind: EventKind,
    pub stack_trace: StackTrace,
    pub ordering: Option<Ordering>,
}

/// An operation that another thread can see.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EdgeSource {
    pub operation: Operation,
    pub epoch: Epoch,
    /// The operation released its thread's events below this count.
    pub released: Count,
}

/// What a thread has made of the time that an edge has brought.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Acquisition {
    /// The arrival, or a fence after it, took it in at this count.
    At(Count),
    /// The thread's next acquire fence will take it in.
    Pending,
    /// The arrival is inside std, which keeps it from the program's fences.
    Never,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: EdgeSource,
    pub to: Operation,
    /// The count of the thread of `to`, and the locks that it held.
    pub arrived: Count,
    pub locks: LockFilter,
    pub acquired: Acquisition,
}

impl Edge {
    /// Whether the edge orders what its thread releases below `count`.
    pub fn is_acquired_before(&self, count: Count) -> bool {
        matches!(self.acquired, Acquisition::At(at) if at < count)
    }
}

/// A route is a place of arrival and a thread of departure. The edges are kept by route, so that a busy loop displaces
/// only its own. Both limits bound memory and the time of an arrival; past them a report may lack its help.
const ROUTES: usize = u32::BITS as usize;
const EDGES_OF_A_ROUTE: usize = 4;

#[derive(Default)]
pub(crate) struct RecentEdges {
    /// The hash of each route, and the count of its latest arrival.
    routes: Vec<(u64, Count)>,
    /// The edges of each route, newest first.
    edges: Vec<[Option<Edge>; EDGES_OF_A_ROUTE]>,
    /// A bit for each route that may have a pending edge.
    pending: u32,
}

impl RecentEdges {
    #[inline]
    pub fn add(&mut self, edge: Edge) {
        let StackTrace { site, path } = edge.to.stack_trace;
        let hash = site.bits()
            ^ u64::from(path.0).rotate_right(32)
            ^ u64::from(edge.from.epoch.slot.0).rotate_right(16);
        let route =
            self.routes.iter().position(|it| it.0 == hash).unwrap_or_else(|| self.free_route());
        self.routes[route] = (hash, edge.arrived);
        self.pending |= u32::from(edge.acquired == Acquisition::Pending) << route;
        // Within one epoch, a later store of the same thread brings all that an earlier one did.
        let edges = &mut self.edges[route];
        if edges[0].is_some_and(|newest| (newest.arrived, newest.to) != (edge.arrived, edge.to)) {
            edges.copy_within(..EDGES_OF_A_ROUTE - 1, 1);
        }
        edges[0] = Some(edge);
    }

    fn free_route(&mut self) -> usize {
        if self.routes.len() < ROUTES {
            self.routes.push((0, Count(0)));
            self.edges.push([None; EDGES_OF_A_ROUTE]);
            return self.routes.len() - 1;
        }
        let oldest = (0..ROUTES).min_by_key(|&route| self.routes[route].1).unwrap_or(0);
        self.edges[oldest] = [None; EDGES_OF_A_ROUTE];
        oldest
    }

    /// The thread makes an acquire fence at `count`.
    pub fn acquire_pending(&mut self, count: Count) {
        while self.pending != 0 {
            let edges = self.edges[self.pending.trailing_zeros() as usize].iter_mut().flatten();
            for edge in edges.filter(|it| it.acquired == Acquisition::Pending) {
                edge.acquired = Acquisition::At(count);
            }
            self.pending &= self.pending - 1;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Edge> {
        self.edges.iter().flatten().flatten()
    }
}
