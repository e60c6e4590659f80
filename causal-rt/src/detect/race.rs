//! A race, as the detector hands it over.

use super::access::Access;
use super::cause::{self, Cause};
use super::context::{ContextId, Spot};
use super::record::{AccessKind, Record};
use super::registry;
use super::site::Site;
use super::thread::Thread;
use crate::clock::Epoch;

/// An earlier access that the present one races with.
#[derive(Clone, Copy)]
pub(super) struct Clash {
    pub earlier: Record,
    pub context: ContextId,
    /// The first byte that both touch.
    pub address: usize,
}

/// A race at the moment it is found, before any work has gone into describing it.
pub struct Conflict<'a> {
    pub(super) thread: &'a Thread,
    pub(super) clash: Clash,
    pub(super) kind: Option<AccessKind>,
    pub(super) context: ContextId,
    pub(super) epoch: Epoch,
}

#[derive(Clone, Debug)]
pub struct Race {
    pub earlier: Access,
    pub later: Access,
    pub address: usize,
    /// The last site known to the later thread, for when its access has none.
    pub later_came_after: Site,
    pub cause: Option<Cause>,
}

impl Conflict<'_> {
    /// Of the earlier access and the later one.
    pub fn spots(&self) -> [Spot; 2] {
        [self.clash.context, self.context].map(|id| id.get().spot())
    }

    pub fn describe(&self) -> Race {
        self.describe_with(|_| true)
    }

    /// An atomic operation is blamed only if its ordering `is_adjustable`.
    pub fn describe_with(&self, is_adjustable: impl Fn(Spot) -> bool) -> Race {
        let Clash { earlier, context, address } = self.clash;
        let (thread, has_finished) = registry::thread_at(earlier.epoch()).unzip();
        let earlier = Access::new(Some(earlier.kind()), context, earlier.epoch(), thread);
        let me = self.thread.member.as_ref().map(|member| member.info.clone());
        let later = Access::new(self.kind, self.context, self.epoch, me);
        let links = self.thread.links.newest_first();
        let cause = cause::find(&earlier, &later, links, has_finished == Some(true), is_adjustable);
        Race { earlier, later, address, later_came_after: self.thread.last_site, cause }
    }
}
