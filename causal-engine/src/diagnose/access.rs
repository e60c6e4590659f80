//! One side of a race, described in full.

use crate::clock::Epoch;
use crate::detect::spans;
use crate::event::{ContextId, HeldLock, StackTrace, ThreadInfo};
use crate::shadow::AccessKind;

#[derive(Clone, Debug)]
pub struct Access {
    /// `None` for a free.
    pub kind: Option<AccessKind>,
    pub size: usize,
    pub stack_trace: StackTrace,
    pub epoch: Epoch,
    /// `None` if every thread of its own test was past it when the later test began.
    pub thread: Option<ThreadInfo>,
    pub locks: Vec<HeldLock>,
    /// The user's innermost span, with those around it.
    pub span: Option<String>,
}

impl Access {
    pub(super) fn new(
        kind: Option<AccessKind>,
        id: ContextId,
        epoch: Epoch,
        thread: Option<ThreadInfo>,
    ) -> Self {
        let context = id.get();
        let (locks, span) = spans::separate(context.locks.locks());
        Access {
            kind,
            size: context.size,
            stack_trace: context.stack_trace(),
            epoch,
            thread,
            locks,
            span,
        }
    }

    pub fn writes(&self) -> bool {
        self.kind.is_none_or(AccessKind::writes)
    }
}
