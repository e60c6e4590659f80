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
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Event {
    pub kind: EventKind,
    pub site: Site,
    /// The address of what it acts on, or zero.
    pub object: usize,
    /// In bytes, for a memory access.
    pub size: usize,
    pub ordering: Option<Ordering>,
}

impl Event {
    #[inline(always)]
    pub fn new(kind: EventKind, site: Site, object: usize) -> Event {
        Event { kind, site, object, size: 0, ordering: None }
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
}
