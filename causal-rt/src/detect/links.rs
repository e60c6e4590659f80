//! The latest ways in which other threads reached this one: the evidence for a report's help.

use std::sync::atomic::Ordering;

use super::context::Spot;
use super::event::EventKind;
use crate::clock::{Count, Epoch};

/// An operation on something that threads share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Operation {
    pub kind: EventKind,
    pub spot: Spot,
    pub ordering: Option<Ordering>,
}

/// An operation that another thread can see.
#[derive(Clone, Copy, Debug)]
pub(super) struct Departure {
    pub operation: Operation,
    pub epoch: Epoch,
    /// It released its thread's events below this count.
    pub released: Count,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub from: Departure,
    pub to: Operation,
    /// The arrival, or a fence after it, took in what was released.
    pub acquired: bool,
}

const KEPT: usize = 16;

#[derive(Default)]
pub(super) struct Links {
    /// Newest first; one for each place of arrival and thread of departure.
    list: Vec<Link>,
    /// The latest acquire fences, oldest first.
    fences: Vec<Operation>,
}

impl Links {
    #[inline]
    pub fn add(&mut self, link: Link) {
        let same =
            |old: &Link| old.to.spot == link.to.spot && old.from.epoch.slot == link.from.epoch.slot;
        let index = self.list.iter().position(same).unwrap_or_else(|| {
            if self.list.len() < KEPT {
                self.list.push(link);
            }
            self.list.len() - 1
        });
        if index > 0 {
            self.list.copy_within(..index, 1);
        }
        self.list[0] = link;
    }

    pub fn acquire_all(&mut self, fence: Operation) {
        self.list.iter_mut().for_each(|link| link.acquired = true);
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

    pub fn newest_first(&self) -> &[Link] {
        &self.list
    }
}
