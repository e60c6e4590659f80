//! Tells what an atomic inside std was for. Where the whole program is instrumented, std's locks and channels reach
//! the detector only as atomics.

use super::place::{self, Frame};
use crate::event::{EventKind, Operation, StackTrace, StdOperation};

/// The operation of std's that the event at `stack_trace` is a part of.
pub fn std_operation(stack_trace: StackTrace) -> Option<StdOperation> {
    place::program()?.operation(stack_trace)
}

/// `operation` as its user wrote it, or `None` if it is internal to std or to an executor.
pub fn as_written(operation: Operation) -> Option<Operation> {
    use EventKind::{Fence, Load, ReadUnlock, Send, Store, Unlock, Unpark, Update};
    let is_users =
        || place::program().is_none_or(|it| it.chose_the_ordering(operation.stack_trace));
    if place::is_in_executor(operation.stack_trace) {
        return None;
    }
    if !matches!(operation.kind, Load | Store | Update | Fence) || is_users() {
        return Some(operation);
    }
    let kind = std_operation(operation.stack_trace)?.meaning().kind;
    let releases = matches!(kind, Send | Unpark | Unlock | ReadUnlock);
    releases.then_some(Operation { kind, ordering: None, ..operation })
}

/// Whether the event at `stack_trace` is a part of starting or ending a thread or a test.
pub fn manages_threads(stack_trace: StackTrace) -> bool {
    let is_chore = |frame: &Frame| {
        let owners = ["spawn", "scope", "Scope", "Builder", "JoinHandle"];
        frame.function.contains("std::thread::")
            && owners.iter().any(|it| frame.function.contains(it))
    };
    use StdOperation::{Cleanup, Join, UseHandle};
    // The frames past the user's innermost one do not count.
    let decisive = place::frames(stack_trace).find(|frame| is_chore(frame) || !frame.is_standard);
    decisive.as_ref().is_none_or(is_chore)
        || matches!(std_operation(stack_trace), Some(Cleanup | UseHandle | Join))
}
