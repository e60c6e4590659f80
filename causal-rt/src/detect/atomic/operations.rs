//! What each atomic operation does to the clocks.
//!
//! A store replaces the location's release time, and a read-modify-write adds to it. A relaxed
//! write publishes its thread's last release fence. A relaxed read is banked until the next
//! acquire fence. A failed compare-exchange is a load. `SeqCst` adds no edge of its own.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use super::step::{Step, acquires, releases};
use super::target::Target;
use crate::detect::current::with_thread;
use crate::detect::event::{Event, EventKind};
use crate::detect::record::{AccessKind, Bytes};
use crate::detect::shadow::{self, GRANULE};
use crate::detect::site::Site;
use crate::detect::thread::Thread;
use crate::os;

#[inline]
pub fn load(target: Target, ordering: Ordering) -> u64 {
    let event = target.event(EventKind::Load, ordering);
    with_thread(|thread| {
        load_again(thread, target, &event).unwrap_or_else(|| {
            let mut step = Step::begin(thread, target, &event);
            let age = step.pick_store(&event);
            step.read(&event, age)
        })
    })
    .unwrap_or_else(|| target.read())
}

/// A load that adds nothing to the history or the clock takes no lock, so that a thread that spins
/// does not hold up the one that it waits for.
#[inline(always)]
fn load_again(thread: &Thread, target: Target, event: &Event) -> Option<u64> {
    let cell = shadow::existing_cell(event.object).filter(|_| thread.takes_shortcuts)?;
    let bytes = Bytes::span(event.object % GRANULE, event.size);
    let value =
        cell.covers(thread.stem().with(AccessKind::ATOMIC_READ, bytes)).then(|| target.read())?;
    thread.seen.has(event.object, cell.version()?, acquires(event)).then_some(value)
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
        if age > 0 && step.value(age) != expected {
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
        if let Some(group) = thread.weak_group().filter(|_| ordering == SeqCst) {
            os::lock(&group.seq_cst).fence(epoch, thread.clock.time());
            thread.footprints.pinned = epoch.count;
        }
    });
}
