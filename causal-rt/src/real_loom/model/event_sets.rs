//! The parts from which the fronts build what loom lacks: steps that conflict and order nothing,
//! and edges that order and are no step.

use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use causal_engine::event::Event;
use loom::sync::mpsc::channel;

use super::objects::{LoomAtomic, Name};
use super::state::{Proxy, in_same_step};

/// No atomic here ever holds it, so an exchange that expects it reads the newest value and fails.
const NEVER: u64 = u64::MAX;

impl Name {
    pub fn fresh() -> Name {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Name(NEXT.fetch_add(1, Relaxed))
    }
}

impl Proxy {
    fn marker(&self, object: usize) -> Rc<LoomAtomic> {
        self.tick(1);
        let state = &mut *self.state();
        state.event_sets.markers.entry(object).or_insert_with(|| state.pool.atomic()).clone()
    }

    /// A step whose order with every other step on its object matters.
    pub fn step(&self, event: Event) {
        self.yield_if_spinning(event);
        self.conflict_on(event.object);
        self.note_change();
    }

    /// Widens the last step to one on `object`.
    pub fn widen_step(&self, object: usize) {
        in_same_step(|| self.conflict_on(object));
    }

    fn conflict_on(&self, object: usize) {
        _ = self.marker(object).compare_exchange(NEVER, NEVER, Relaxed, Relaxed);
    }

    /// A step that commutes with others of its kind.
    pub fn look(&self, event: Event) {
        self.yield_if_spinning(event);
        self.marker(event.object).load(Relaxed);
    }

    pub fn release(&self, name: Name) {
        self.tick(1);
        let state = &mut *self.state();
        let atomic = state.pool.atomic();
        in_same_step(|| atomic.store(1, Release));
        state.event_sets.releases.insert(name, atomic);
        state.event_sets.known.insert((self.id, name));
    }

    pub fn acquire(&self, name: Name) {
        let event_sets = &mut self.state().event_sets;
        if let Some(atomic) = event_sets.releases.get(&name)
            && event_sets.known.insert((self.id, name))
        {
            self.tick(1);
            _ = in_same_step(|| atomic.compare_exchange(NEVER, NEVER, Acquire, Acquire));
        }
    }

    pub fn post(&self, mailbox: Name) {
        let event_sets = &mut self.state().event_sets;
        let (sender, _) = event_sets.mailboxes.entry(mailbox).or_insert_with(channel);
        _ = in_same_step(|| sender.send(()));
    }

    pub fn collect(&self, mailbox: Name) {
        if let Some((_, receiver)) = self.state().event_sets.mailboxes.get(&mailbox) {
            _ = in_same_step(|| receiver.try_recv());
        }
    }

    /// Loom would call a message that is left over a leak.
    pub(super) fn empty_mailboxes(&self) {
        let mut mailboxes: Vec<_> = self.state().event_sets.mailboxes.drain().collect();
        mailboxes.sort_by_key(|(name, _)| name.0);
        in_same_step(|| drop(mailboxes));
    }
}
