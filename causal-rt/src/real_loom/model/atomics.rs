//! Each of the test's atomics has one of loom's, and each operation on it is one of loom's.
//!
//! Loom's atomic was made before its first value was known, so it holds tickets that stand for
//! values. The real bytes always hold the value that was stored last.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use causal_engine::detect::atomic::Target;
use causal_engine::event::{Event, EventKind};

use super::objects::{Location, Locations, Tickets};
use super::state::Proxy;

impl Location {
    fn value(&self, ticket: u64) -> u64 {
        self.values.borrow().by_ticket[ticket as usize].expect("a stored ticket has its value")
    }

    fn fresh_ticket(&self, value: Option<u64>) -> u64 {
        let by_ticket = &mut self.values.borrow_mut().by_ticket;
        by_ticket.push(value);
        by_ticket.len() as u64 - 1
    }

    fn ticket(&self, value: u64) -> u64 {
        let known = self.values.borrow().by_ticket.iter().rposition(|&it| it == Some(value));
        known.map_or_else(|| self.fresh_ticket(Some(value)), |ticket| ticket as u64)
    }
}

impl Locations {
    fn overlapping(&self, range: Range<usize>) -> impl Iterator<Item = (usize, &Location)> {
        let near = self.0.range(range.start.saturating_sub(7)..range.end);
        near.map(|(&at, it)| (at, &**it)).filter(move |(at, it)| at + it.size > range.start)
    }

    /// A plain read, which loom checks against atomic stores.
    pub fn read_plainly(&self, range: Range<usize>) {
        // SAFETY: it is a model of an unsynchronised load, and touches nothing.
        self.overlapping(range).for_each(|(_, it)| _ = unsafe { it.atomic.unsync_load() });
    }

    pub fn forget(&mut self, range: Range<usize>) {
        let addresses: Vec<_> = self.overlapping(range).map(|(at, _)| at).collect();
        addresses.iter().for_each(|address| _ = self.0.remove(address));
    }
}

impl Proxy {
    fn locate(&self, target: Target, event: Event) -> Rc<Location> {
        self.yield_if_spinning(event);
        self.run.statics.note_use(event.object..event.object + event.size);
        self.use_atomic(event);
        let (state, in_memory) = (&mut *self.state(), target.read());
        // If the bytes have changed, another atomic has been moved here.
        let is_same =
            |it: &&Rc<Location>| (it.size, it.values.borrow().in_memory) == (event.size, in_memory);
        state.locations.0.get(&event.object).filter(is_same).cloned().unwrap_or_else(|| {
            let values = RefCell::new(Tickets { by_ticket: vec![Some(in_memory)], in_memory });
            let new = Rc::new(Location { atomic: state.pool.atomic(), size: event.size, values });
            state.locations.0.insert(event.object, new.clone());
            new
        })
    }

    fn stored(&self, location: &Location, target: Target, value: u64) {
        target.write(value, Ordering::Relaxed);
        if std::mem::replace(&mut location.values.borrow_mut().in_memory, value) != value {
            self.note_change();
        }
    }

    pub fn load(&self, target: Target, ordering: Ordering) -> u64 {
        let event = target.event(EventKind::Load, ordering);
        let location = self.locate(target, event);
        let value = self.judged(event, || location.value(location.atomic.load(ordering)));
        self.note_read(event, value);
        value
    }

    pub fn store(&self, target: Target, value: u64, ordering: Ordering) {
        let event = target.event(EventKind::Store, ordering);
        let location = self.locate(target, event);
        self.judged(event, || location.atomic.store(location.ticket(value), ordering));
        self.stored(&location, target, value);
    }

    pub fn update(&self, target: Target, ordering: Ordering, change: &dyn Fn(u64) -> u64) -> u64 {
        let event = target.event(EventKind::Update, ordering);
        let location = self.locate(target, event);
        let ticket = location.fresh_ticket(None);
        let old = location.value(self.judged(event, || location.atomic.swap(ticket, ordering)));
        let new = target.truncate(change(old));
        location.values.borrow_mut().by_ticket[ticket as usize] = Some(new);
        self.note_read(event, old);
        self.stored(&location, target, new);
        old
    }

    pub fn compare_exchange(
        &self,
        target: Target,
        (current, new): (u64, u64),
        (success, failure): (Ordering, Ordering),
    ) -> Result<u64, u64> {
        let event = target.event(EventKind::Update, success);
        let location = self.locate(target, event);
        let (mut expected, ticket) = (location.ticket(current), location.ticket(new));
        let exchange = |it| location.atomic.compare_exchange(it, ticket, success, failure);
        // An update may have stored the same value under another ticket.
        while let Err(found) = self.judged(event, || exchange(expected)) {
            if location.value(found) != current {
                self.note_read(event, location.value(found));
                return Err(location.value(found));
            }
            expected = found;
        }
        self.stored(&location, target, new);
        Ok(current)
    }

    pub fn fence(&self, ordering: Ordering) {
        self.tick(1);
        loom::sync::atomic::fence(ordering);
    }
}
