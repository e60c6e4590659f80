//! One side of a race, described in full.

use crate::clock::Epoch;
use crate::detect::{self, spans};
use crate::event::{ContextId, HeldLock, PathId, StackTrace, ThreadInfo};
use crate::shadow::AccessKind;

#[derive(Clone, Debug)]
pub struct RaceAccess {
    /// The kind of access, or `None` for a free.
    pub kind: Option<AccessKind>,
    pub size: usize,
    pub stack_trace: StackTrace,
    pub epoch: Epoch,
    /// The access's thread, or `None` if every thread of its test was past the access when the later test began.
    pub thread: Option<ThreadInfo>,
    pub locks: Vec<HeldLock>,
    /// The user's innermost span, with those around it.
    pub span: Option<String>,
    /// Where its async task was spawned.
    pub task: Option<PathId>,
}

impl RaceAccess {
    pub(super) fn new(
        kind: Option<AccessKind>,
        id: ContextId,
        epoch: Epoch,
        thread: Option<ThreadInfo>,
    ) -> Self {
        let context = id.get();
        let (size, stack_trace) = (context.size, context.stack_trace());
        let (mut locks, span) = spans::separate(context.locks.locks());
        let task = detect::separate_task(&mut locks);
        RaceAccess { kind, size, stack_trace, epoch, thread, locks, span, task }
    }

    pub fn writes(&self) -> bool {
        self.kind.is_none_or(AccessKind::writes)
    }
}
