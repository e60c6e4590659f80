//! The identity of a thread in reports.

use std::sync::Arc;

use super::locks::LockFilter;
use super::stack_trace::StackTrace;
use crate::clock::ThreadId;

/// What a report says of a thread.
#[derive(Clone, Debug)]
pub struct ThreadInfo {
    pub id: ThreadId,
    /// Counts the threads of its test in the order of their spawns. The test's own is 0.
    pub number: u32,
    pub parent: Option<ThreadId>,
    /// The threads that one loop spawns share their origin.
    pub origin: Arc<Origin>,
    /// The locks that its ancestors held as they spawned it, or one of its ancestors.
    pub spawned_under: LockFilter,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Origin {
    pub name: Option<String>,
    pub spawned: StackTrace,
    pub test: Arc<str>,
}
