//! Tells what an operation inside std was for. Where the whole program is instrumented,
//! std's locks and channels reach the engine only as atomics.

use super::place::{self, is_adjustable};
use crate::event::{EventKind, Operation, StackTrace};

/// The functions between `stack_trace` and the user's code, innermost first, and whether there is such code.
fn functions(stack_trace: StackTrace) -> (Vec<String>, bool) {
    let mut frames = place::frames_to_the_user(stack_trace);
    let caller = frames.pop_if(|frame| !frame.is_standard);
    (frames.into_iter().map(|frame| frame.function).collect(), caller.is_some())
}

/// `operation` as its user wrote it, or `None` if it is internal to std.
pub fn as_written(operation: Operation) -> Option<Operation> {
    use EventKind::{Fence, Load, ReadUnlock, Send, Store, Unlock, Unpark, Update};
    if !matches!(operation.kind, Load | Store | Update | Fence)
        || is_adjustable(operation.stack_trace)
    {
        return Some(operation);
    }
    let (functions, _) = functions(operation.stack_trace);
    let passes = |name: &str| functions.iter().any(|function| function.contains(name));
    let meanings = [
        ("mpsc::Sender::send", Send),
        ("mpsc::SyncSender::send", Send),
        ("mpsc::SyncSender::try_send", Send),
        ("Thread::unpark", Unpark),
        ("MutexGuard", Unlock),
        ("RwLockWriteGuard", Unlock),
        ("RwLockReadGuard", ReadUnlock),
    ];
    let (_, kind) = meanings.into_iter().find(|(name, _)| passes(name))?;
    let is_for_std = passes("std::io::") || (kind == Unlock && passes("mpmc::"));
    (!is_for_std).then_some(Operation { kind, ordering: None, ..operation })
}

/// What a trace makes of the events at one spot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StdRole {
    /// Hands over a message of std's channels.
    Sending,
    /// Looks for one.
    Receiving,
    /// Part of starting or ending a thread or a test.
    ThreadManagement,
    Other,
}

pub fn std_role(stack_trace: StackTrace) -> StdRole {
    const CHORES: [&str; 6] = ["spawn", "join", "Join", "scope", "Packet", "Builder"];
    let (functions, has_caller) = functions(stack_trace);
    let is_chore =
        |name: &String| name.contains("std::thread::") && CHORES.iter().any(|it| name.contains(it));
    if !has_caller || functions.iter().any(is_chore) {
        return StdRole::ThreadManagement;
    }
    let innermost = functions.iter().find(|function| !function.starts_with("core::"));
    match innermost.and_then(|function| function.strip_prefix("std::sync::mpmc::")) {
        _ if functions.iter().any(|name| name.contains("discard_all_messages")) => StdRole::Other,
        Some("list::Channel::write" | "array::Channel::write") => StdRole::Sending,
        Some("list::Slot::wait_write" | "array::Channel::start_recv") => StdRole::Receiving,
        _ => StdRole::Other,
    }
}
