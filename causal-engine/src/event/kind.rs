//! One operation of a thread.

use std::sync::atomic::Ordering;

use super::site::Site;

/// Replay tokens depend on these numbers, so new kinds go last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum EventKind {
    #[default]
    Start,
    Spawn,
    Finish,
    Join,
    Lock,
    Unlock,
    ReadLock,
    ReadUnlock,
    Wait,
    Notify,
    Barrier,
    Once,
    Send,
    Receive,
    Disconnect,
    Park,
    Unpark,
    /// An owner of an `Arc` comes, goes or is counted.
    Share,
    Load,
    Store,
    Update,
    Fence,
    Read,
    Write,
    Free,
    Yield,
    Sleep,
    Clock,
    /// A thread's closure has returned. Its destructors may still run.
    Return,
    /// A message of the user's.
    Log,
    /// A wait on a futex that is no part of an operation of std's.
    Futex,
    /// An allocation that may get the address of a freed block.
    Allocate,
}

impl EventKind {
    pub fn is_on_lock(self) -> bool {
        matches!(
            self,
            EventKind::Lock | EventKind::Unlock | EventKind::ReadLock | EventKind::ReadUnlock
        )
    }
}

/// What a search may assume of a step, beyond its kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Plain,
    /// The step takes a mutex, and waits while that is held.
    Lock,
    TryLock,
    Unlock,
    /// The step may end without changing its primitive, and then it may see an older state of that.
    Query,
    /// The step sends on a channel with no limit, and so does not depend on the receiver.
    Enqueue,
    /// The step waits for a channel's next message, with no timeout.
    Dequeue,
    /// The step adds an owner of an `Arc` or takes one away, and matters only if that was the last.
    Count,
    /// The step depends on how many owners there are.
    Observe,
    /// The step follows a wait on a condition variable, and depends only on the step that ended that.
    Resume,
    /// A part of std's own bookkeeping, whose order no program can tell.
    Internal,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Event {
    pub kind: EventKind,
    pub site: Site,
    /// The address of what it acts on, or zero.
    pub object: usize,
    /// The size of a memory access, in bytes.
    pub size: usize,
    pub ordering: Option<Ordering>,
    pub role: Role,
}

impl Event {
    #[inline(always)]
    pub fn new(kind: EventKind, site: Site, object: usize) -> Event {
        Event { kind, site, object, size: 0, ordering: None, role: Role::Plain }
    }

    /// An event at the caller's line.
    #[track_caller]
    #[inline(always)]
    pub fn on<T: ?Sized>(kind: EventKind, object: &T) -> Event {
        Event::new(kind, Site::caller(), object as *const T as *const u8 as usize)
    }

    #[inline(always)]
    pub fn with_kind(self, kind: EventKind) -> Event {
        Event { kind, ..self }
    }

    #[inline(always)]
    pub fn with_role(self, role: Role) -> Event {
        Event { role, ..self }
    }
}
