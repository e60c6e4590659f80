//! What a diagnosis needs to know of the program's text.

use crate::event::{EventKind, Operation, StackTrace};

pub trait ProgramText {
    /// `operation` as its user knows it, or `None` if it is internal to std or to an executor.
    fn as_written(&self, operation: Operation) -> Option<Operation>;

    /// The kind of the operation of std's that `operation` is a part of, or else its own.
    fn outer_kind(&self, operation: Operation) -> EventKind;

    /// Whether a report may advise a change of `operation`.
    fn may_change(&self, operation: Operation) -> bool;

    /// Whether a report may advise a change of the code at `stack_trace`.
    fn may_change_code(&self, stack_trace: StackTrace) -> bool {
        self.may_change(Operation { stack_trace, ..Operation::default() })
    }
}
