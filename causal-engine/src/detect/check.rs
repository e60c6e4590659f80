//! Collects the conflicts that one access has with stored ones.

use super::conflict::PriorAccess;
use super::thread::Thread;
use crate::clock::Epoch;
use crate::event::{ContextId, TypeName};
use crate::shadow::{AccessKind, Bytes, ConflictCheck, HappensBefore, Record};

pub(super) struct AccessCheck<'a> {
    thread: &'a Thread,
    kind: AccessKind,
    /// `None` for a free, which is never stored.
    context: Option<ContextId>,
    pub granule: usize,
    pub conflicts: Vec<PriorAccess>,
}

impl<'a> AccessCheck<'a> {
    #[inline(always)]
    pub fn new(
        thread: &'a Thread,
        kind: AccessKind,
        context: Option<ContextId>,
    ) -> AccessCheck<'a> {
        AccessCheck { thread, kind, context, granule: 0, conflicts: Vec::new() }
    }

    /// A write inside a borrowed value may be to a cell. One that is larger, or of the value's
    /// own type, cannot be.
    fn is_write_to_borrowed_cell(&self, earlier: AccessKind, earlier_context: ContextId) -> bool {
        let Some(context) = self.context else { return false };
        let (borrow, write) = match (earlier, self.kind) {
            (AccessKind::BORROW, _) => (earlier_context.get(), context.get()),
            (_, AccessKind::BORROW) => (context.get(), earlier_context.get()),
            _ => return false,
        };
        let same_type = borrow.ty.map(TypeName::name) == write.ty.map(TypeName::name);
        write.size <= borrow.size && !same_type
    }
}

impl HappensBefore for AccessCheck<'_> {
    #[inline(always)]
    fn is_after(&self, earlier: Epoch) -> bool {
        self.thread.is_after(earlier)
    }
}

impl ConflictCheck for AccessCheck<'_> {
    #[inline(always)]
    fn set_granule(&mut self, granule: usize) {
        self.granule = granule;
    }

    #[cold]
    fn conflict(&mut self, earlier: Record, context: ContextId, bytes: Bytes) -> bool {
        if self.is_write_to_borrowed_cell(earlier.kind(), context) {
            return false;
        }
        if self.conflicts.iter().all(|conflict| conflict.context != context) {
            let address = self.granule + bytes.0.trailing_zeros() as usize;
            self.conflicts.push(PriorAccess { earlier, context, address, freed: None });
        }
        true
    }
}
