//! The event sets through which threads order each other.

use std::collections::VecDeque;

use super::context::{HeldLock, LockMode};
use super::current::with_thread;
use super::event::Event;
use super::links::{Departure, Link};
use super::thread::Thread;
use crate::clock::{Message, Pipe, SyncSet};

/// An asynchronous event set: every `send` so far happens before a `receive`.
#[derive(Clone, Debug, Default)]
pub struct Signal {
    message: Message,
    last: Option<Departure>,
}

impl Signal {
    pub const fn new() -> Signal {
        Signal { message: Message::new(), last: None }
    }
}

/// A synchronous event set: a lock, a rendezvous, a barrier or a join.
#[derive(Clone, Debug, Default)]
pub struct Meeting {
    set: SyncSet,
    last: Option<Departure>,
}

impl Meeting {
    pub const fn new() -> Meeting {
        Meeting { set: SyncSet::new(), last: None }
    }
}

impl Thread {
    #[inline(always)]
    pub(super) fn send(&mut self, event: &Event, signal: &mut Signal) {
        signal.last = Some(self.departure(event));
        self.clock.trigger(&mut signal.message);
    }

    #[inline(always)]
    pub(super) fn receive(&mut self, event: &Event, signal: &Signal) {
        self.link(&signal.last, event);
        self.clock.respond(&signal.message);
    }

    #[inline(always)]
    pub(super) fn arrive(&mut self, event: &Event, meeting: &mut Meeting) {
        meeting.last = Some(self.departure(event));
        self.clock.arrive(&mut meeting.set);
    }

    #[inline(always)]
    fn leave(&mut self, event: &Event, meeting: &Meeting) {
        self.link(&meeting.last, event);
        self.take_value_from(&meeting.last);
        self.clock.leave(&meeting.set);
    }

    #[inline(always)]
    fn link(&mut self, from: &Option<Departure>, event: &Event) {
        if let Some(from) = from
            && !self.clock.knows(from.epoch)
        {
            let to = self.operation(event);
            self.links.add(Link { from: *from, to, acquired: true });
        }
    }
}

/// An event that orders nothing.
pub fn note(event: Event) {
    with_thread(|thread| thread.note(&event));
}

pub fn send(event: Event, signal: &mut Signal) {
    with_thread(|thread| {
        thread.note(&event);
        thread.send(&event, signal);
    });
}

pub fn receive(event: Event, signal: &Signal) {
    with_thread(|thread| {
        thread.receive(&event, signal);
        thread.note(&event);
    });
}

/// The caller's half of a meeting that others will complete.
pub fn arrive(event: Event, meeting: &mut Meeting) {
    with_thread(|thread| {
        thread.note(&event);
        thread.arrive(&event, meeting);
    });
}

/// Completes the caller's part in a meeting at which all have arrived.
pub fn leave(event: Event, meeting: &Meeting) {
    with_thread(|thread| {
        thread.leave(&event, meeting);
        thread.note(&event);
    });
}

/// Arrives and leaves, as the last party.
pub fn meet(event: Event, meeting: &mut Meeting) {
    with_thread(|thread| {
        thread.leave(&event, meeting);
        thread.note(&event);
        thread.arrive(&event, meeting);
    });
}

/// A meeting of the caller and the lock `event.object`. The lock has nothing to learn yet: no one
/// can hear from it before the unlock, which tells it more.
pub fn lock(event: Event, mode: LockMode, times: &[&Meeting]) {
    with_thread(|thread| {
        for time in times {
            thread.leave(&event, time);
        }
        thread.note(&event);
        let taken = thread.spot(event.site);
        thread.locks.push(HeldLock { address: event.object, mode, taken });
    });
}

/// The meeting that ends the hold. Here it is the caller that has nothing to learn.
pub fn unlock(event: Event, time: &mut Meeting) {
    with_thread(|thread| {
        thread.locks.remove(|held| held.address == event.object);
        thread.note(&event);
        thread.arrive(&event, time);
    });
}

/// Ends the hold of a lock whose own atomics do the ordering.
pub fn let_go(event: Event) {
    with_thread(|thread| {
        thread.locks.remove(|held| held.address == event.object);
        thread.note(&event);
    });
}

/// A queue of asynchronous event sets: the nth `put` happens before the nth `take`.
#[derive(Debug, Default)]
pub struct Mailbox {
    times: Pipe,
    departures: VecDeque<Option<Departure>>,
}

impl Mailbox {
    /// Follows the `take`, or the `note`, that stands for the event.
    pub fn put(&mut self, event: Event) {
        let departure = with_thread(|thread| {
            let departure = thread.departure(&event);
            self.times.push(Some(&mut thread.clock));
            departure
        });
        if departure.is_none() {
            self.times.push(None);
        }
        self.departures.push_back(departure);
    }

    pub fn take(&mut self, event: Event) {
        let (Some(message), Some(from)) = (self.times.pop(), self.departures.pop_front()) else {
            return;
        };
        with_thread(|thread| {
            thread.link(&from, &event);
            thread.take_value_from(&from);
            thread.clock.respond(message);
            thread.note(&event);
        });
    }
}
