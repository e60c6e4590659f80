//! Direct dependencies between observed events, for traces.
//!
//! This is Jard and Jourdan's method: a thread, and each message from it, lists the latest observed
//! events that reach it with no observed event in between. When every event is observed, a message
//! holds one scalar, which is Fowler and Zwaenepoel's method.

/// Names a thread for the life of the process. Unlike a slot, it is never reused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId(pub u64);

/// An observed event: the `index`th of its thread, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EventId {
    /// The run whose observer saw it.
    pub group: u64,
    pub thread: ThreadId,
    pub index: u64,
}

/// At most one event for each thread. Every atomic has such a list, so it takes one word unless something observes.
#[derive(Clone, Debug, Default)]
#[expect(clippy::box_collection, reason = "a vector takes three words")]
pub struct Dependencies(Option<Box<Vec<EventId>>>);

impl Dependencies {
    pub const fn new() -> Self {
        Dependencies(None)
    }

    pub fn events(&self) -> &[EventId] {
        self.0.as_ref().map_or(&[], |events| events)
    }

    /// An observed event stands for all that came before it, though only to its own observer.
    /// Order can pass through another run and come back, so that run's events stay while it lasts.
    pub fn restart_at(&mut self, event: EventId, lasts: impl Fn(u64) -> bool) {
        let events = self.0.get_or_insert_default();
        events.retain(|old| old.group != event.group && lasts(old.group));
        events.push(event);
    }

    pub fn forget_group(&mut self, group: u64) {
        self.0.iter_mut().for_each(|events| events.retain(|old| old.group != group));
    }

    #[inline(always)]
    pub(super) fn copy_from(&mut self, other: &Dependencies) {
        self.clear();
        self.merge(other);
    }

    #[inline(always)]
    pub(super) fn merge(&mut self, other: &Dependencies) {
        if let Some(events) = &other.0 {
            self.merge_events(events);
        }
    }

    #[cold]
    fn merge_events(&mut self, events: &[EventId]) {
        for event in events {
            let own = self.0.get_or_insert_default();
            match own.iter_mut().find(|known| known.thread == event.thread) {
                Some(known) => known.index = known.index.max(event.index),
                None => own.push(*event),
            }
        }
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        if let Some(events) = &mut self.0 {
            events.clear();
        }
    }
}
