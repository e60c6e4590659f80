//! A race at the moment it is found, before any work has gone into describing it.

use crate::clock::Epoch;
use crate::event::{ContextId, Site, StackTrace, ThreadInfo};
use crate::shadow::{AccessKind, Record};

/// An earlier access that the present one races with.
#[derive(Clone, Copy)]
pub(crate) struct PriorAccess {
    pub earlier: Record,
    pub context: ContextId,
    /// The first byte that both touch.
    pub address: usize,
    /// Set if it is a free.
    pub freed: Option<FreedBlock>,
}

#[derive(Clone, Copy, Debug)]
pub struct FreedBlock {
    pub start: usize,
    /// See `Block::origin`.
    pub origin: Site,
    /// If so, the access is a use after free and no race.
    pub is_ordered: bool,
}

/// The present access, and what `diagnose` needs of its thread.
pub struct Conflict<'a> {
    pub(crate) prior: PriorAccess,
    /// `None` for a free.
    pub(crate) kind: Option<AccessKind>,
    pub(crate) context: ContextId,
    pub(crate) epoch: Epoch,
    pub(crate) thread: &'a ThreadInfo,

    pub(crate) last_site: Site,
}

impl Conflict<'_> {
    /// Of the earlier access and the later one.
    pub fn stack_traces(&self) -> [StackTrace; 2] {
        [self.prior.context, self.context].map(|id| id.get().stack_trace())
    }
}
