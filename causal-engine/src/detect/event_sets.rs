//! The event sets through which threads order each other.

use std::collections::VecDeque;

use super::current::{with_known_thread, with_thread};
use super::observer::LogMessage;
use super::thread::Thread;
use crate::clock::{Message, MessageQueue, SyncTime};
use crate::event::{Edge, EdgeSource, Event, EventKind, HeldLock, LockMode, Site};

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
    pub(super) fn send(&mut self, event: &Event, signal: &mut AsyncSet) {
        signal.last = Some(self.edge_source(event));
        self.clock.trigger(&mut signal.message);
    }

    #[inline(always)]
    pub(super) fn receive(&mut self, event: &Event, signal: &AsyncSet) {
        self.edge(&signal.last, event);
        self.clock.respond(&signal.message);
    }

    #[inline(always)]
    pub(super) fn arrive(&mut self, event: &Event, meeting: &mut SyncSet) {
        meeting.last = Some(self.edge_source(event));
        self.clock.arrive(&mut meeting.set);
    }

    #[inline(always)]
    fn leave(&mut self, event: &Event, meeting: &SyncSet) {
        self.edge(&meeting.last, event);
        self.take_value_from(&meeting.last);
        self.clock.leave(&meeting.set);
    }

    #[inline(always)]
    fn edge(&mut self, from: &Option<EdgeSource>, event: &Event) {
        if let Some(from) = from
            && !self.clock.is_after(from.epoch)
        {
            let to = self.operation(event);
            self.edges.add(Edge { from: *from, to, acquired: true });
        }
    }
}

/// An event that orders nothing.
pub fn note(event: Event) {
    with_thread(|thread| thread.note(&event));
}

pub fn send(event: Event, signal: &mut AsyncSet) {
    with_thread(|thread| {
        thread.note(&event);
        thread.send(&event, signal);
    });
}

pub fn receive(event: Event, signal: &AsyncSet) {
    with_thread(|thread| {
        thread.receive(&event, signal);
        thread.note(&event);
    });
}

/// The caller's half of a meeting that others will complete.
pub fn arrive(event: Event, meeting: &mut SyncSet) {
    with_thread(|thread| {
        thread.note(&event);
        thread.arrive(&event, meeting);
    });
}

/// Completes the caller's part in a meeting at which all have arrived.
pub fn leave(event: Event, meeting: &SyncSet) {
    with_thread(|thread| {
        thread.leave(&event, meeting);
        thread.note(&event);
    });
}

/// Arrives and leaves, as the last party.
pub fn meet(event: Event, meeting: &mut SyncSet) {
    with_thread(|thread| {
        thread.leave(&event, meeting);
        thread.note(&event);
        thread.arrive(&event, meeting);
    });
}

/// A meeting of the caller and the lock `event.object`. The lock has nothing to learn yet: no one
/// can hear from it before the unlock, which tells it more.
pub fn lock(event: Event, mode: LockMode, times: &[&SyncSet]) {
    with_thread(|thread| {
        for time in times {
            thread.leave(&event, time);
        }
        thread.note(&event);
        let taken = thread.stack_trace(event.site);
        thread.locks.push(HeldLock { address: event.object, mode, taken });
    });
}

/// The meeting that ends the hold. Here it is the caller that has nothing to learn.
pub fn unlock(event: Event, time: &mut SyncSet) {
    with_thread(|thread| {
        thread.locks.remove(|held| held.address == event.object);
        thread.note(&event);
        thread.arrive(&event, time);
    });
}

/// Ends the hold of a lock whose own atomics do the ordering.
pub fn note_unlock(event: Event) {
    with_thread(|thread| {
        thread.locks.remove(|held| held.address == event.object);
        thread.note(&event);
    });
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
