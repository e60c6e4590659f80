//! A race, described in full.

use std::sync::atomic::Ordering::{Relaxed, Release};

use super::access::RaceAccess;
use super::cause::{Cause, Evidence};
use crate::clock::Epoch;
use crate::detect::{Conflict, FreedBlock, PriorAccess, thread_at};
use crate::event::{Edge, EventKind, Operation, RecentEdges, Site};

#[derive(Clone, Debug)]
pub struct Race {
    pub earlier: RaceAccess,
    pub later: RaceAccess,
    pub address: usize,
    /// The freed block, if the earlier access is a free.
    pub freed: Option<FreedBlock>,
    /// The last site known to the later thread, for when its access has none.
    pub later_came_after: Site,
    /// The possible causes, the likeliest first.
    pub causes: Vec<Cause>,
}

impl Race {
    /// Whether the later access is ordered after a free, and so is strictly no race.
    pub fn is_use_after_free(&self) -> bool {
        self.freed.is_some_and(|it| it.is_ordered)
    }

    /// `as_written` gives an operation as its user knows it, or `None` if it is internal to std.
    pub fn new(conflict: &Conflict<'_>, as_written: fn(Operation) -> Option<Operation>) -> Race {
        let PriorAccess { earlier, context, address, freed } = conflict.prior;
        let (thread, has_finished) = thread_at(earlier.epoch()).unzip();
        let kind = freed.is_none().then(|| earlier.kind());
        let earlier = RaceAccess::new(kind, context, earlier.epoch(), thread);
        let thread = Some(conflict.thread.clone());
        let later = RaceAccess::new(conflict.kind, conflict.context, conflict.epoch, thread);
        let edges = edges_from(conflict.edges, earlier.epoch, as_written);
        let has_finished = has_finished == Some(true);
        let evidence = Evidence { earlier: &earlier, later: &later, edges, has_finished };
        let causes =
            if freed.is_some_and(|it| it.is_ordered) { Vec::new() } else { evidence.causes() };
        Race { earlier, later, address, freed, later_came_after: conflict.last_site, causes }
    }
}

/// The edges that start at the thread of the access made at `earlier`.
fn edges_from(
    all: &RecentEdges,
    earlier: Epoch,
    as_written: fn(Operation) -> Option<Operation>,
) -> Vec<Edge> {
    // A later holder of the slot came after the access, but an earlier holder is unrelated to it.
    let thread = |epoch| thread_at(epoch).map(|(thread, _)| thread.id);
    let is_relevant = |from: Epoch| {
        from.slot == earlier.slot
            && (from.count >= earlier.count || thread(from) == thread(earlier))
    };
    // A fence inside std acquires relaxed reads by accident, and no repair should rest on that.
    let has_fence = all.fences.iter().any(|it| as_written(*it).is_some());
    let translate = |&(mut edge): &Edge| {
        edge.acquired &= has_fence || !matches!(edge.to.ordering, Some(Relaxed | Release));
        edge.from.operation = as_written(edge.from.operation)?;
        edge.to = as_written(edge.to).unwrap_or(Operation { kind: EventKind::Wait, ..edge.to });
        Some(edge)
    };
    let edges = &all.newest_first;
    edges.iter().filter(|it| is_relevant(it.from.epoch)).filter_map(translate).collect()
}
