//! What threads do, as the engine and its observers see it.

use std::sync::atomic::Ordering;

use super::context::Spot;
use super::registry::ThreadInfo;
use super::site::Site;
use crate::clock::{Epoch, EventId};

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

pub struct Observed<'a> {
    pub id: EventId,
    pub thread: &'a ThreadInfo,
    pub event: &'a Event,
    pub spot: Spot,
    pub epoch: Epoch,
    /// The latest observed events that precede it; may include earlier ones of its own thread.
    pub dependencies: &'a [EventId],
}

/// Is told of a test's events, each after those it depends on, on the thread that made it.
/// It runs inside the engine, so nothing that it does is checked.
pub trait Observer: Send + Sync {
    fn records(&self, kind: EventKind) -> bool;
    fn observe(&self, observed: &Observed<'_>);
}
