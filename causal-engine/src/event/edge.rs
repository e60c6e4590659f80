//! The latest ways in which other threads reached this one: the evidence for a report's help.

use std::sync::atomic::Ordering;

use super::kind::EventKind;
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

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: EdgeSource,
    pub to: Operation,
    /// The arrival, or a fence after it, took in what was released.
    pub acquired: bool,
}

/// A thread keeps this many edges and this many fences, since a report needs only the latest.
const KEPT: usize = 16;

#[derive(Default)]
pub(crate) struct RecentEdges {
    /// There is one edge for each place of arrival and thread of departure.
    pub newest_first: Vec<Edge>,
    /// The latest acquire fences, oldest first.
    pub fences: Vec<Operation>,
}

impl RecentEdges {
    #[inline]
    pub fn add(&mut self, edge: Edge) {
        let same = |old: &Edge| {
            old.to.stack_trace == edge.to.stack_trace && old.from.epoch.slot == edge.from.epoch.slot
        };
        let index = self.newest_first.iter().position(same).unwrap_or_else(|| {
            if self.newest_first.len() < KEPT {
                self.newest_first.push(edge);
            }
            self.newest_first.len() - 1
        });
        if index > 0 {
            self.newest_first.copy_within(..index, 1);
        }
        self.newest_first[0] = edge;
    }

    pub fn acquire_all(&mut self, fence: Operation) {
        self.newest_first.iter_mut().for_each(|edge| edge.acquired = true);
        if self.fences.last() != Some(&fence) {
            self.fences.retain(|old| *old != fence);
            if self.fences.len() == KEPT {
                self.fences.remove(0);
            }
            self.fences.push(fence);
        }
    }
}
