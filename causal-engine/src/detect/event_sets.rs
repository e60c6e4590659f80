//! The event sets through which threads order each other.

use std::collections::VecDeque;

use super::current::{with_known_thread, with_thread};
use super::observer::LogMessage;
use super::thread::Thread;
use crate::clock::{Message, MessageQueue, SyncTime};
use crate::event::{
    Acquisition, EdgeSource, Event, EventKind, HeldLock, LockMode, Site, StackTrace,
};

/// An asynchronous event set: every `send` so far happens before a `receive`.
#[derive(Clone, Debug, Default)]
pub struct AsyncSet {
    message: Message,
    last: Option<EdgeSource>,
}

impl AsyncSet {
    pub const fn new() -> AsyncSet {
        AsyncSet { message: Message::new(), last: None }
    }
}

/// A synchronous event set: a lock, a rendezvous, a barrier or a join.
#[derive(Clone, Debug, Default)]
pub struct SyncSet {
    set: SyncTime,
    last: Option<EdgeSource>,
}

impl SyncSet {
    pub const fn new() -> SyncSet {
        SyncSet { set: SyncTime::new(), last: None }
    }
}

impl Thread {
    #[inline(always)]
    pub(super) fn send(&mut self, event: &Event, set: &mut AsyncSet) {
        set.last = Some(self.edge_source(event));
        self.clock.trigger(&mut set.message);
    }

    #[inline(always)]
    pub(super) fn receive(&mut self, event: &Event, set: &AsyncSet) {
        self.edge(&set.last, event);
        self.clock.respond(&set.message);
    }

    #[inline(always)]
    pub(super) fn arrive(&mut self, event: &Event, set: &mut SyncSet) {
        set.last = Some(self.edge_source(event));
        self.clock.arrive(&mut set.set);
    }

    #[inline(always)]
    fn leave(&mut self, event: &Event, set: &SyncSet) {
        self.edge(&set.last, event);
        self.take_value_from(&set.last);
        self.clock.leave(&set.set);
    }

    #[inline(always)]
    fn hold(&mut self, event: &Event, mode: LockMode) {
        self.note(event);
        self.locks.push(HeldLock {
            address: event.object,
            mode,
            taken: StackTrace::at(event.site),
        });
    }

    #[inline(always)]
    fn edge(&mut self, from: &Option<EdgeSource>, event: &Event) {
        if let Some(from) = from
            && !self.clock.is_after(from.epoch)
        {
            let to = self.operation(event);
            self.note_arrival(from, to, Acquisition::At(self.clock.now().count));
        }
    }
}

/// An event that orders nothing.
pub fn note(event: Event) {
    with_thread(|thread| thread.note(&event));
}

pub fn send(event: Event, set: &mut AsyncSet) {
    with_thread(|thread| {
        thread.note(&event);
        thread.send(&event, set);
    });
}

pub fn receive(event: Event, set: &AsyncSet) {
    with_thread(|thread| {
        thread.receive(&event, set);
        thread.note(&event);
    });
}

/// A relaxed read of `set`: the caller's next acquire fence receives it.
pub fn receive_at_fence(set: &AsyncSet) {
    with_thread(|thread| thread.pending_acquire.merge(&set.message));
}

/// Adds the caller's time to a synchronous set that other threads will complete.
pub fn arrive(event: Event, set: &mut SyncSet) {
    with_thread(|thread| {
        thread.note(&event);
        thread.arrive(&event, set);
    });
}

/// Joins the time of a synchronous set at which all parties have arrived.
pub fn leave(event: Event, set: &SyncSet) {
    with_thread(|thread| {
        thread.leave(&event, set);
        thread.note(&event);
    });
}

/// Arrives and leaves, as the last party.
pub fn meet(event: Event, set: &mut SyncSet) {
    with_thread(|thread| {
        thread.leave(&event, set);
        thread.note(&event);
        thread.arrive(&event, set);
    });
}

/// Acquires the lock `event.object`: the half of rule B in which the thread joins the lock's time.
/// The other half can wait for the unlock, since no thread reads the lock's time before then.
pub fn lock(event: Event, mode: LockMode, times: &[&SyncSet]) {
    with_thread(|thread| {
        for time in times {
            thread.leave(&event, time);
        }
        thread.hold(&event, mode);
    });
}

/// Releases the lock: the half of rule B in which the lock joins the thread's time.
pub fn unlock(event: Event, time: &mut SyncSet) {
    with_thread(|thread| {
        thread.locks.remove(event.object, |_| true);
        thread.note(&event);
        thread.arrive(&event, time);
    });
}

/// Begins the hold of a lock whose own atomics do the ordering.
#[inline(always)]
pub fn note_lock(event: Event, mode: LockMode) {
    with_known_thread(
        #[inline(always)]
        |thread| thread.hold(&event, mode),
    );
}

/// Ends it.
#[inline(always)]
pub fn note_unlock(event: Event) {
    with_known_thread(|thread| {
        thread.locks.remove(event.object, |_| true);
        thread.note(&event);
    });
}

/// Takes back a `note_lock`.
pub fn forget_lock(address: usize) {
    with_known_thread(|thread| thread.locks.remove(address, |_| true));
}

/// Whether the caller holds the lock at `address`.
#[inline(always)]
pub fn holds(address: usize) -> bool {
    with_known_thread(|thread| thread.locks.contains(address)) == Some(true)
}

/// A queue of asynchronous event sets: the nth `put` happens before the nth `take`.
#[derive(Debug, Default)]
pub struct ChannelSets {
    times: MessageQueue,
    edge_sources: VecDeque<Option<EdgeSource>>,
}

impl ChannelSets {
    /// Follows the `take`, or the `note`, that stands for the event.
    pub fn put(&mut self, event: Event) {
        let edge_source = with_thread(|thread| {
            let edge_source = thread.edge_source(&event);
            self.times.push(Some(&mut thread.clock));
            edge_source
        });
        if edge_source.is_none() {
            self.times.push(None);
        }
        self.edge_sources.push_back(edge_source);
    }

    pub fn take(&mut self, event: Event) {
        let (Some(message), Some(from)) = (self.times.pop(), self.edge_sources.pop_front()) else {
            return;
        };
        with_thread(|thread| {
            thread.edge(&from, &event);
            thread.take_value_from(&from);
            thread.clock.respond(message);
            thread.note(&event);
        });
    }
}

/// Puts a message of the user's among the caller's events. It orders nothing.
pub fn log_message(log_message: LogMessage<'_>) {
    let event = Event::new(EventKind::Log, Site::UNKNOWN, 0);
    with_known_thread(|thread| thread.tell_observer(&event, Some(log_message)));
}

/// Notes where the caller is, for a later event that has no site.
pub fn note_site(site: Site) {
    with_known_thread(|thread| thread.last_site = site);
}
