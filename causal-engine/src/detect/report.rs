//! Passes the races that a thread has met to its group's sink.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::conflict::{Conflict, FreedBlock, PriorAccess};
use super::quarantine::{self, Freed};
use super::thread::Thread;
use crate::clock::Epoch;
use crate::event::ContextId;
use crate::shadow::{AccessKind, HappensBefore, Record};
use crate::sys;

/// Whether a block may have got a history while in quarantine.
pub(super) static HAS_USED_FREED: AtomicBool = AtomicBool::new(false);

impl Thread {
    /// Reports an access or a second free, if `range` overlaps a block in quarantine. Returns whether.
    #[cold]
    pub(super) fn check_freed(
        &self,
        range: &Range<usize>,
        kind: Option<AccessKind>,
        context: ContextId,
    ) -> bool {
        let Some(Freed { block, epoch, context: of_free, .. }) = quarantine::find(range) else {
            return false;
        };
        HAS_USED_FREED.store(true, Relaxed);
        let start = block.range().start;
        let freed =
            Some(FreedBlock { start, origin: block.origin, is_ordered: self.is_after(epoch) });
        let prior = PriorAccess {
            earlier: Record::at(epoch),
            context: of_free,
            address: range.start.max(start),
            freed,
        };
        self.report(&[prior], kind, context, self.clock.now());
        true
    }

    /// `kind` is `None` for a free.
    #[cold]
    pub(super) fn report(
        &self,
        conflicts: &[PriorAccess],
        kind: Option<AccessKind>,
        context: ContextId,
        epoch: Epoch,
    ) {
        let Some(member) = &self.member else { return };
        let (thread, last_site) = (&member.info, self.last_site);
        for &prior in conflicts {
            let conflict = Conflict { prior, kind, context, epoch, thread, last_site };
            sys::keeping_errno(|| member.group.options.sink.conflict(&conflict));
        }
    }
}
