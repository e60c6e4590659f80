//! Tells what an atomic operation inside std was for. Where the whole program is instrumented,
//! std's locks and channels reach the engine only as atomics.

use super::place::{self, is_adjustable};
use crate::detect::{EventKind, Operation, Spot};

/// The functions between `spot` and the user's code, innermost first.
fn functions(spot: Spot) -> Vec<String> {
    let frames = place::stack(spot).into_iter().take_while(|frame| frame.is_standard);
    frames.map(|frame| frame.function).collect()
}

/// `operation` as its user knows it, or `None` if it is std's own affair.
pub fn as_written(operation: Operation) -> Option<Operation> {
    use EventKind::{Load, ReadUnlock, Send, Store, Unlock, Unpark, Update};
    if !matches!(operation.kind, Load | Store | Update) || is_adjustable(operation.spot) {
        return Some(operation);
    }
    let functions = functions(operation.spot);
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

/// `Send` if the atomic at `spot` hands over a message of std's channels, and `Receive` if it
/// looks for one.
pub fn channel_end(spot: Spot) -> Option<EventKind> {
    let functions = functions(spot);
    let own = functions.iter().find_map(|function| function.strip_prefix("std::sync::mpmc::"))?;
    let is_discarding = functions.iter().any(|function| function.contains("discard_all_messages"));
    let is_innermost = functions.iter().find(|it| !it.starts_with("core::"))?.ends_with(own);
    match own {
        _ if is_discarding || !is_innermost => None,
        "list::Channel::write" | "array::Channel::write" => Some(EventKind::Send),
        "list::Slot::wait_write" | "array::Channel::start_recv" => Some(EventKind::Receive),
        _ => None,
    }
}
