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

/// Newest first; one for each place of arrival and thread of departure.
#[derive(Default)]
pub(super) struct Links(Vec<Link>);

impl Links {
    #[inline]
    pub fn add(&mut self, link: Link) {
        let same =
            |old: &Link| old.to.spot == link.to.spot && old.from.epoch.slot == link.from.epoch.slot;
        let index = self.0.iter().position(same).unwrap_or_else(|| {
            if self.0.len() < KEPT {
                self.0.push(link);
            }
            self.0.len() - 1
        });
        if index > 0 {
            self.0.copy_within(..index, 1);
        }
        self.0[0] = link;
    }

    pub fn acquire_all(&mut self) {
        self.0.iter_mut().for_each(|link| link.acquired = true);
    }

    pub fn newest_first(&self) -> &[Link] {
        &self.0
    }
}
