//! A race, as the detector hands it over.

use std::sync::atomic::Ordering::{Relaxed, Release};

use super::access::Access;
use super::cause::{Cause, Evidence};
use super::context::{ContextId, Spot};
use super::event::EventKind;
use super::links::{Link, Operation};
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
    /// The likeliest first.
    pub causes: Vec<Cause>,
}

impl Conflict<'_> {
    /// Of the earlier access and the later one.
    pub fn spots(&self) -> [Spot; 2] {
        [self.clash.context, self.context].map(|id| id.get().spot())
    }

    pub fn describe(&self) -> Race {
        self.describe_with(Some)
    }

    /// `as_written` gives an operation as its user knows it, or `None` if it is not to be blamed.
    pub fn describe_with(&self, as_written: impl Fn(Operation) -> Option<Operation>) -> Race {
        let Clash { earlier, context, address } = self.clash;
        let (thread, has_finished) = registry::thread_at(earlier.epoch()).unzip();
        let earlier = Access::new(Some(earlier.kind()), context, earlier.epoch(), thread);
        let me = self.thread.member.as_ref().map(|member| member.info.clone());
        let later = Access::new(self.kind, self.context, self.epoch, me);
        let links = self.links_from(&earlier, as_written);
        let has_finished = has_finished == Some(true);
        let causes = Evidence { earlier: &earlier, later: &later, links, has_finished }.causes();
        Race { earlier, later, address, later_came_after: self.thread.last_site, causes }
    }

    fn links_from(
        &self,
        earlier: &Access,
        as_written: impl Fn(Operation) -> Option<Operation>,
    ) -> Vec<Link> {
        // A later holder of the slot came after the access, but an earlier one knew nothing of it.
        let thread_at = |epoch| registry::thread_at(epoch).map(|(thread, _)| thread.id);
        let is_relevant = |from: Epoch| {
            from.slot == earlier.epoch.slot
                && (from.count >= earlier.epoch.count
                    || thread_at(from) == thread_at(earlier.epoch))
        };
        let links = self.thread.links.newest_first().iter().filter(|it| is_relevant(it.from.epoch));
        // A fence inside std takes in relaxed reads by chance, and no repair should rest on that.
        let has_fence = self.thread.links.fences().iter().any(|it| as_written(*it).is_some());
        let translate = |&(mut link): &Link| {
            link.acquired &= has_fence || !matches!(link.to.ordering, Some(Relaxed | Release));
            link.from.operation = as_written(link.from.operation)?;
            link.to = as_written(link.to).unwrap_or(Operation { kind: EventKind::Wait, ..link.to });
            Some(link)
        };
        links.filter_map(translate).collect()
    }
}
