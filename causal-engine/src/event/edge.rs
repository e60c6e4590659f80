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
    /// It released its thread's events below this count.
    pub released: Count,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: EdgeSource,
    pub to: Operation,
    /// The arrival, or a fence after it, took in what was released.
    pub acquired: bool,
}

const KEPT: usize = 16;

#[derive(Default)]
pub(crate) struct RecentEdges {
    /// Newest first; one for each place of arrival and thread of departure.
    list: Vec<Edge>,
    /// The latest acquire fences, oldest first.
    fences: Vec<Operation>,
}

impl RecentEdges {
    #[inline]
    pub fn add(&mut self, edge: Edge) {
        let same = |old: &Edge| {
            old.to.stack_trace == edge.to.stack_trace && old.from.epoch.slot == edge.from.epoch.slot
        };
        let index = self.list.iter().position(same).unwrap_or_else(|| {
            if self.list.len() < KEPT {
                self.list.push(edge);
            }
            self.list.len() - 1
        });
        if index > 0 {
            self.list.copy_within(..index, 1);
        }
        self.list[0] = edge;
    }

    pub fn acquire_all(&mut self, fence: Operation) {
        self.list.iter_mut().for_each(|edge| edge.acquired = true);
        if self.fences.last() != Some(&fence) {
            self.fences.retain(|old| *old != fence);
            if self.fences.len() == KEPT {
                self.fences.remove(0);
            }
            self.fences.push(fence);
        }
    }

    pub fn fences(&self) -> &[Operation] {
        &self.fences
    }

    pub fn newest_first(&self) -> &[Edge] {
        &self.list
    }
}
