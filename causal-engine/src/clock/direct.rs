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

/// At most one event for each thread. Empty unless something observes.
#[derive(Clone, Debug, Default)]
pub struct Dependencies(Vec<EventId>);

impl Dependencies {
    pub const fn new() -> Self {
        Dependencies(Vec::new())
    }

    pub fn events(&self) -> &[EventId] {
        &self.0
    }

    /// An observed event stands for all that came before it, though only to its own observer.
    /// Order can pass through another run and come back, so that run's events stay while it lasts.
    pub fn restart_at(&mut self, event: EventId, lasts: impl Fn(u64) -> bool) {
        self.0.retain(|old| old.group != event.group && lasts(old.group));
        self.0.push(event);
    }

    pub fn forget_group(&mut self, group: u64) {
        self.0.retain(|old| old.group != group);
    }

    #[inline(always)]
    pub(super) fn copy_from(&mut self, other: &Dependencies) {
        self.0.clear();
        self.merge(other);
    }

    #[inline(always)]
    pub(super) fn merge(&mut self, other: &Dependencies) {
        if !other.0.is_empty() {
            self.merge_events(&other.0);
        }
    }

    #[cold]
    fn merge_events(&mut self, events: &[EventId]) {
        for event in events {
            match self.0.iter_mut().find(|known| known.thread == event.thread) {
                Some(known) => known.index = known.index.max(event.index),
                None => self.0.push(*event),
            }
        }
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}
