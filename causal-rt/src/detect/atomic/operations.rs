//! What each atomic operation does to the clocks.
//!
//! A store replaces the location's release time, and a read-modify-write adds to it. A relaxed
//! write publishes its thread's last release fence. A relaxed read is banked until the next
//! acquire fence. A failed compare-exchange is a load. `SeqCst` adds no edge of its own.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::history::{History, Position};
use super::location::{Location, Store};
use super::target::Target;
use crate::detect::current::with_thread;
use crate::detect::event::{Event, EventKind};
use crate::detect::group::Group;
use crate::detect::links::Link;
use crate::detect::memory::Trial;
use crate::detect::record::{AccessKind, Bytes};
use crate::detect::shadow::{self, Locked};
use crate::detect::site::Site;
use crate::detect::thread::Thread;
use crate::os;

#[inline(always)]
fn acquires(event: &Event) -> bool {
    matches!(event.ordering, Some(Acquire | AcqRel | SeqCst))
}

#[inline(always)]
fn releases(event: &Event) -> bool {
    matches!(event.ordering, Some(Release | AcqRel | SeqCst))
}

#[inline]
pub fn load(target: Target, ordering: Ordering) -> u64 {
    let event = target.event(EventKind::Load, ordering);
    with_thread(|thread| {
        let mut step = Step::begin(thread, target, &event);
        let age = step.pick_store(&event);
        step.read(&event, age)
    })
    .unwrap_or_else(|| target.read())
}

#[inline]
pub fn store(target: Target, value: u64, ordering: Ordering) {
    let event = target.event(EventKind::Store, ordering);
    with_thread(|thread| {
        let step = Step::begin(thread, target, &event);
        target.write(value, ordering);
        step.write(&event, target.truncate(value));
    })
    .unwrap_or_else(|| target.write(value, ordering));
}

/// Replaces the value by `change` of it, and returns the old one. `change` may run repeatedly.
#[inline]
pub fn update(target: Target, ordering: Ordering, change: impl Fn(u64) -> u64) -> u64 {
    let event = target.event(EventKind::Update, ordering);
    with_thread(|thread| {
        let step = Step::begin(thread, target, &event);
        let (old, new) = target.modify(|old| Some(change(old)));
        step.write(&event, new.unwrap_or(old));
        old
    })
    .unwrap_or_else(|| target.modify(|old| Some(change(old))).0)
}

#[inline]
pub fn compare_exchange(
    target: Target,
    (expected, new): (u64, u64),
    (success, failure): (Ordering, Ordering),
) -> Result<u64, u64> {
    let exchange = || target.modify(|old| (old == expected).then_some(new));
    let failed = target.event(EventKind::Load, failure);
    let (old, written) = with_thread(|thread| {
        let mut step = Step::begin(thread, target, &failed);
        let age = step.pick_store(&failed);
        if age > 0 && step.store(age).value != expected {
            return (step.read(&failed, age), None);
        }
        let (old, written) = exchange();
        match written {
            Some(new) => step.write(&target.event(EventKind::Update, success), new),
            None => drop(step.read(&failed, 0)),
        }
        (old, written)
    })
    .unwrap_or_else(exchange);
    if written.is_some() { Ok(old) } else { Err(old) }
}

pub fn fence(ordering: Ordering, site: Site) {
    if ordering != Relaxed {
        std::sync::atomic::fence(ordering);
    }
    let event = Event { ordering: Some(ordering), ..Event::new(EventKind::Fence, site, 0) };
    with_thread(|thread| {
        if acquires(&event) {
            thread.clock.respond(&thread.banked);
            thread.banked.clear();
            let fence = thread.operation(&event);
            thread.links.acquire_all(fence);
        }
        thread.note(&event);
        let epoch = thread.clock.now();
        if releases(&event) {
            thread.clock.trigger_afresh(&mut thread.fenced);
        }
        if let Some(group) = weak_group(thread).filter(|_| ordering == SeqCst) {
            os::lock(&group.seq_cst).fence(epoch, thread.clock.time());
            thread.last_recorded = epoch.count;
        }
    });
}

#[inline(always)]
fn weak_group(thread: &Thread) -> Option<&Group> {
    match &thread.member {
        Some(member) if member.group.options.pick_store.is_some() => Some(&member.group),
        _ => None,
    }
}

/// One operation, with its cell locked.
struct Step<'a> {
    thread: &'a mut Thread,
    cell: Locked<'static>,
    offset: u8,
    is_weak: bool,
}

impl<'a> Step<'a> {
    #[inline(always)]
    fn begin(thread: &'a mut Thread, target: Target, event: &Event) -> Step<'a> {
        let (mut cell, offset) = (shadow::cell(event.object).lock(), (event.object % 8) as u8);
        let (location, value) = (cell.locations().at(offset), target.read());
        if location.latest.value != value {
            // A plain write, or a new atomic in the old one's place. Whoever made it was ordered
            // after the earlier releases, so keeping their time tells no one anything false.
            location.latest.value = value;
            location.latest.writers = [None; 3];
            location.history = None;
        }
        let group = weak_group(thread).map(|group| group.id);
        if location.history.as_ref().map(|history| history.group) != group {
            location.history = group.map(History::new);
        }
        Step { thread, cell, offset, is_weak: group.is_some() }
    }

    #[inline(always)]
    fn location(&mut self) -> &mut Location {
        self.cell.locations().at(self.offset)
    }

    fn store(&mut self, age: usize) -> &Store {
        store_of(self.location(), age)
    }

    /// How many stores before the latest is the one that this load reads.
    #[inline(always)]
    fn pick_store(&mut self, event: &Event) -> usize {
        if self.is_weak { self.pick_weakly(event).unwrap_or(0) } else { 0 }
    }

    fn pick_weakly(&mut self, event: &Event) -> Option<usize> {
        let (group, knows) = (weak_group(self.thread)?, |event| self.thread.knows(event));
        let horizon = match (os::lock(&group.seq_cst), event.ordering) {
            (order, Some(SeqCst)) => order.for_seq_cst_load(),
            (order, _) => order.for_weaker_load(knows),
        };
        let history = self.cell.locations().at(self.offset).history.as_ref()?;
        Some(group.options.pick_store?(history.readable(knows, &horizon)))
    }

    #[inline(always)]
    fn read(mut self, event: &Event, age: usize) -> u64 {
        let value = self.take_in(event, age);
        self.witness(event, age);
        self.conclude(event, AccessKind::ATOMIC_READ, |_, _| ());
        value
    }

    #[inline(always)]
    fn write(mut self, event: &Event, value: u64) {
        let continues = event.kind == EventKind::Update;
        if continues {
            self.take_in(event, 0);
        }
        let location = self.location();
        if let Some(history) = &mut location.history {
            history.supersede(&location.latest);
        }
        self.witness(event, 0);
        self.conclude(event, AccessKind::ATOMIC_WRITE, |thread, latest| {
            let mut writer = thread.departure(event);
            match (releases(event), continues) {
                (true, true) => thread.clock.trigger(&mut latest.released),
                (true, false) => thread.clock.trigger_afresh(&mut latest.released),
                (false, _) => {
                    if !continues {
                        latest.released.clear();
                    }
                    latest.released.merge(&thread.fenced);
                    writer.released = latest.released.time().get(writer.epoch.slot);
                    // So that the help can tell the accesses before this write from those after.
                    thread.clock.tick();
                }
            }
            latest.value = value;
            latest.add_writer(writer, continues);
        });
    }

    #[inline(always)]
    fn take_in(&mut self, event: &Event, age: usize) -> u64 {
        let (store, thread) =
            (store_of(self.cell.locations().at(self.offset), age), &mut *self.thread);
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
        store.value
    }

    #[inline(always)]
    fn witness(&mut self, event: &Event, age: usize) {
        if self.is_weak {
            let (now, position) = (self.thread.clock.now(), self.seq_cst_position(event));
            self.thread.last_recorded = now.count;
            if let Some(history) = &mut self.location().history {
                history.witness(age, now, position);
            }
        }
    }

    fn seq_cst_position(&self, event: &Event) -> Option<Position> {
        let group = weak_group(self.thread).filter(|_| event.ordering == Some(SeqCst))?;
        Some(os::lock(&group.seq_cst).access())
    }

    /// Checks the access against plain ones, lets it `publish`, and reports with the cell unlocked.
    #[inline(always)]
    fn conclude(
        self,
        event: &Event,
        kind: AccessKind,
        publish: impl FnOnce(&mut Thread, &mut Store),
    ) {
        let Step { thread, mut cell, offset, .. } = self;
        let (mut found, epoch) = (None, thread.clock.now());
        if thread.is_judged() {
            let new = thread.stem().with(kind, Bytes::span(offset as usize, event.size));
            if !cell.covers(new) {
                let context = thread.context(event.site, event.size, None);
                let mut trial = Trial::new(thread, kind, Some(context));
                trial.granule = event.object - offset as usize;
                cell.record(new, context, &mut trial);
                found = (!trial.clashes.is_empty()).then_some((trial.clashes, context));
                thread.mark_recorded();
            }
        }
        thread.note(event);
        publish(thread, &mut cell.locations().at(offset).latest);
        drop(cell);
        if let Some((clashes, context)) = found {
            thread.report(&clashes, Some(kind), context, epoch);
        }
    }
}

#[inline(always)]
fn store_of(location: &Location, age: usize) -> &Store {
    match &location.history {
        Some(history) => history.older(age).unwrap_or(&location.latest),
        None => &location.latest,
    }
}
