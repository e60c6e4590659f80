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

/// A message of the user's, and where it was written.
#[derive(Clone, Copy, Debug)]
pub struct Remark<'a> {
    pub text: &'a str,
    pub file: &'a str,
    pub line: u32,
}

pub struct Observed<'a> {
    /// What later events will call it, if it is recorded.
    pub id: EventId,
    pub thread: &'a ThreadInfo,
    pub event: &'a Event,
    pub spot: Spot,
    pub epoch: Epoch,
    /// The live clock, which tests compare with the trace.
    #[cfg(test)]
    pub time: &'a crate::clock::VectorTime,
    /// The latest recorded events that precede it, also those of its own thread and of other runs.
    pub dependencies: &'a [EventId],
    /// The send or the atomic write whose value it took.
    pub source: Option<Epoch>,
    pub remark: Option<Remark<'a>>,
}

/// Is told of a test's events, each after those it depends on, on the thread that made it.
/// It runs inside the engine, so nothing that it does is checked.
pub trait Observer: Send + Sync {
    /// A thread has been spawned.
    fn introduce(&self, thread: &ThreadInfo);
    /// Returns whether it recorded the event.
    fn observe(&self, observed: &Observed<'_>) -> bool;
}
