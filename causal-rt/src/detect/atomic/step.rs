//! One atomic operation, with its cell locked.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::history::{History, Position};
use super::location::{Location, Store};
use super::target::Target;
use crate::clock::Count;
use crate::detect::event::{Event, EventKind};
use crate::detect::links::{Departure, Link};
use crate::detect::memory::Trial;
use crate::detect::record::{AccessKind, Bytes};
use crate::detect::shadow::{self, GRANULE, Locked};
use crate::detect::thread::Thread;
use crate::os;

#[inline(always)]
pub fn acquires(event: &Event) -> bool {
    matches!(event.ordering, Some(Acquire | AcqRel | SeqCst))
}

#[inline(always)]
pub fn releases(event: &Event) -> bool {
    matches!(event.ordering, Some(Release | AcqRel | SeqCst))
}

pub(super) struct Step<'a> {
    thread: &'a mut Thread,
    cell: Locked<'static>,
    offset: u8,
    /// What the atomic held when the cell was locked.
    pub value: u64,
}

impl<'a> Step<'a> {
    #[inline(always)]
    pub fn begin(thread: &'a mut Thread, target: Target, event: &Event) -> Step<'a> {
        let (cell, offset) = (
            shadow::cell(event.object).lock(thread.clock.now().slot),
            (event.object % GRANULE) as u8,
        );
        let mut step = Step { thread, cell, offset, value: target.read() };
        if !step.thread.takes_shortcuts {
            step.prepare_history();
        }
        step
    }

    fn prepare_history(&mut self) {
        let group = self.thread.weak_group().map(|group| group.id);
        let location = self.cell.locations().at(self.offset, self.value);
        if location.history.as_ref().map(|history| history.group) != group {
            location.history = group.map(History::new);
        }
    }

    #[inline(always)]
    fn location(&mut self) -> &mut Location {
        self.cell.locations().at(self.offset, self.value)
    }

    pub fn older_value(&mut self, age: usize) -> u64 {
        self.location().store(age).value
    }

    /// How many stores before the latest is the one that this load reads.
    #[inline(always)]
    pub fn pick_store(&mut self, event: &Event) -> usize {
        if self.thread.takes_shortcuts { 0 } else { self.pick_weakly(event).unwrap_or(0) }
    }

    fn pick_weakly(&mut self, event: &Event) -> Option<usize> {
        let (group, knows) = (self.thread.weak_group()?, |event| self.thread.knows(event));
        let horizon = match (os::lock(&group.seq_cst), event.ordering) {
            (order, Some(SeqCst)) => order.for_seq_cst_load(),
            (order, _) => order.for_weaker_load(knows),
        };
        let history = self.cell.locations().at(self.offset, self.value).history.as_ref()?;
        Some(group.options.pick_store?(history.readable(knows, &horizon)))
    }

    #[inline(always)]
    pub fn read(mut self, event: &Event, age: usize) -> u64 {
        let value = if age == 0 { self.value } else { self.older_value(age) };
        if self.take_in(event, age) {
            self.thread.seen.add(event.object, self.cell.version(), acquires(event));
        }
        self.witness(event, age);
        self.conclude(event, AccessKind::ATOMIC_READ, |_| ());
        value
    }

    /// Whether it is a relaxed read-modify-write like the thread's last, which can tell no one
    /// anything new. Such is a counter's.
    #[inline(always)]
    fn is_routine(&self, event: &Event) -> bool {
        let (thread, bytes) = (&*self.thread, Bytes::span(self.offset as usize, event.size));
        event.kind == EventKind::Update
            && event.ordering == Some(Relaxed)
            && thread.takes_shortcuts
            && thread.fenced.is_empty()
            && thread.last_plain_access != thread.clock.now().count
            && self.cell.covers(thread.stem().with(AccessKind::ATOMIC_WRITE, bytes))
    }

    #[inline(always)]
    pub fn write(mut self, event: &Event, value: u64) {
        if !self.is_routine(event) {
            return self.write_in_full(event, value);
        }
        if self.take_in(event, 0) {
            self.thread.seen.add(event.object, self.cell.version(), false);
        }
        let location = self.location();
        location.latest.value = value;
        if location.history.is_some() {
            location.history = None;
        }
    }

    #[inline]
    fn write_in_full(mut self, event: &Event, value: u64) {
        let continues = event.kind == EventKind::Update;
        if continues {
            self.take_in(event, 0);
        }
        let (is_weak, location) = (!self.thread.takes_shortcuts, self.location());
        match &mut location.history {
            Some(history) if is_weak => history.supersede(&location.latest),
            // Another test's, which cannot account for this store.
            Some(_) => location.history = None,
            None => {}
        }
        self.cell.advance_version();
        self.thread.seen.add(event.object, self.cell.version(), acquires(event));
        self.witness(event, 0);
        self.conclude(event, AccessKind::ATOMIC_WRITE, |step| {
            let latest = &mut step.cell.locations().at(step.offset, step.value).latest;
            let writer = publish(step.thread, event, latest);
            latest.value = value;
            latest.add_writer(writer, continues);
        });
    }

    /// Returns false if the thread had taken in this store already.
    #[inline(always)]
    fn take_in(&mut self, event: &Event, age: usize) -> bool {
        let thread = &mut *self.thread;
        if thread.takes_shortcuts
            && thread.seen.has(event.object, self.cell.version(), acquires(event))
        {
            return false;
        }
        let store = self.cell.locations().at(self.offset, self.value).store(age);
        thread.take_value_from(&store.writers[0]);
        for writer in &store.writers {
            let Some(from) = writer else { break };
            if !thread.clock.knows(from.epoch) {
                let to = thread.operation(event);
                thread.links.add(Link { from: *from, to, acquired: acquires(event) });
            }
        }
        if acquires(event) {
            thread.clock.respond(&store.released);
        } else {
            thread.banked.merge(&store.released);
        }
        true
    }

    #[inline(always)]
    fn witness(&mut self, event: &Event, age: usize) {
        if !self.thread.takes_shortcuts {
            let (now, position) = (self.thread.clock.now(), self.seq_cst_position(event));
            self.thread.footprints.pinned = now.count;
            if let Some(history) = &mut self.location().history {
                history.witness(age, now, position);
            }
        }
    }

    fn seq_cst_position(&self, event: &Event) -> Option<Position> {
        let group = self.thread.weak_group().filter(|_| event.ordering == Some(SeqCst))?;
        Some(os::lock(&group.seq_cst).access())
    }

    /// Checks the access against plain ones, lets it `publish`, and reports with the cell unlocked.
    #[inline(always)]
    fn conclude(mut self, event: &Event, kind: AccessKind, publish: impl FnOnce(&mut Self)) {
        let (thread, offset) = (&mut *self.thread, self.offset as usize);
        let (mut found, epoch) = (None, thread.clock.now());
        let new = thread.stem().with(kind, Bytes::span(offset, event.size));
        if thread.is_judged() && !self.cell.covers(new) {
            let context = thread.context(event.site, event.size, None);
            if !thread.try_record(&mut self.cell, new, context) {
                let mut trial = Trial::new(thread, kind, Some(context));
                trial.granule = event.object - offset;
                self.cell.record(new, context, &mut trial);
                found = (!trial.clashes.is_empty()).then_some((trial.clashes, context));
            }
            thread.leave_footprint(event.object, event.size);
        }
        thread.note(event);
        publish(&mut self);
        drop(self.cell);
        if let Some((clashes, context)) = found {
            self.thread.report(&clashes, Some(kind), context, epoch);
        }
    }
}

/// Puts what the write releases in `latest`.
#[inline(always)]
fn publish(thread: &mut Thread, event: &Event, latest: &mut Store) -> Departure {
    let (mut writer, continues) = (thread.departure(event), event.kind == EventKind::Update);
    match (releases(event), continues) {
        (true, true) => thread.clock.trigger(&mut latest.released),
        (true, false) => thread.clock.trigger_afresh(&mut latest.released),
        (false, _) => {
            if !continues {
                latest.released.clear();
            }
            latest.released.merge(&thread.fenced);
            writer.released = latest.released.time().get(writer.epoch.slot);
            // The help must tell the plain accesses before this write from those after it. With
            // none in this epoch, the write can count as the end of the one before.
            if thread.last_plain_access == writer.epoch.count || !thread.takes_shortcuts {
                thread.clock.tick();
            } else {
                writer.epoch.count = Count(writer.epoch.count.0.saturating_sub(1));
            }
        }
    }
    writer
}
