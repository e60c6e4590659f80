//! The parts from which the fronts build what loom lacks: steps that conflict and order nothing,
//! and edges that order and are no step.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use loom::sync::mpsc::{Receiver, Sender, channel};

use super::world::{Actor, LoomAtomic, in_same_step};
use crate::detect::Event;

/// No atomic here ever holds it, so an exchange that expects it reads the newest value and fails.
const NEVER: u64 = u64::MAX;

/// Names a release or a mailbox. One from an earlier execution names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(u64);

impl Name {
    pub fn fresh() -> Name {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Name(NEXT.fetch_add(1, Relaxed))
    }
}

#[derive(Default)]
pub(super) struct Signals {
    /// One for each object that takes steps. It is never stored to.
    markers: HashMap<usize, Rc<LoomAtomic>>,
    /// Each is stored to once, so it carries one thread's past and nothing else.
    releases: HashMap<Name, Rc<LoomAtomic>>,
    /// Which thread comes after which release already.
    known: HashSet<(usize, Name)>,
    mailboxes: HashMap<Name, (Sender<()>, Receiver<()>)>,
}

impl Actor {
    fn marker(&self, object: usize) -> Rc<LoomAtomic> {
        self.tick(1);
        let world = &mut *self.world();
        world.signals.markers.entry(object).or_insert_with(|| world.stock.atomic()).clone()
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
        let world = &mut *self.world();
        let atomic = world.stock.atomic();
        in_same_step(|| atomic.store(1, Release));
        world.signals.releases.insert(name, atomic);
        world.signals.known.insert((self.id, name));
    }

    pub fn acquire(&self, name: Name) {
        let signals = &mut self.world().signals;
        if let Some(atomic) = signals.releases.get(&name)
            && signals.known.insert((self.id, name))
        {
            self.tick(1);
            _ = in_same_step(|| atomic.compare_exchange(NEVER, NEVER, Acquire, Acquire));
        }
    }

    pub fn post(&self, mailbox: Name) {
        let signals = &mut self.world().signals;
        let (sender, _) = signals.mailboxes.entry(mailbox).or_insert_with(channel);
        _ = in_same_step(|| sender.send(()));
    }

    pub fn collect(&self, mailbox: Name) {
        if let Some((_, receiver)) = self.world().signals.mailboxes.get(&mailbox) {
            _ = in_same_step(|| receiver.try_recv());
        }
    }

    /// Loom would call a message that is left over a leak.
    pub(super) fn empty_mailboxes(&self) {
        let mut mailboxes: Vec<_> = self.world().signals.mailboxes.drain().collect();
        mailboxes.sort_by_key(|(name, _)| name.0);
        in_same_step(|| drop(mailboxes));
    }
}
