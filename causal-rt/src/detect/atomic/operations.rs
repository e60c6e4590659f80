//! What each atomic operation does to the clocks.
//!
//! A store replaces the location's release time, and a read-modify-write adds to it. A relaxed
//! write publishes its thread's last release fence. A relaxed read is banked until the next
//! acquire fence. A failed compare-exchange is a load. `SeqCst` adds no edge of its own.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use super::step::{Step, acquires, releases};
use super::target::Target;
use crate::detect::current::{with_known_thread, with_thread};
use crate::detect::event::{Event, EventKind};
use crate::detect::memory::read_atomically;
use crate::detect::shadow;
use crate::detect::site::Site;
use crate::os;

#[inline]
pub fn load(target: Target, ordering: Ordering) -> u64 {
    let event = target.event(EventKind::Load, ordering);
    let value = target.read();
    if teaches_nothing(&event) {
        read_atomically(event.object, event.size, event.site);
        return value;
    }
    load_in_full(target, ordering)
}

/// Such a load takes no lock, so a thread that spins does not hold up the one that it waits for.
/// Call after reading the value.
#[inline(always)]
fn teaches_nothing(event: &Event) -> bool {
    let Some(cell) = shadow::existing_cell(event.object) else { return false };
    let Some(version) = cell.version() else { return false };
    with_known_thread(|thread| {
        thread.takes_shortcuts
            && thread.records_quickly
            && thread.seen.has(event.object, version, acquires(event))
    }) == Some(true)
}

#[inline(never)]
fn load_in_full(target: Target, ordering: Ordering) -> u64 {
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
        let (old, new) = target.modify(step.value, |old| Some(change(old)));
        step.write(&event, new.unwrap_or(old));
        old
    })
    .unwrap_or_else(|| target.modify(target.read(), |old| Some(change(old))).0)
}

#[inline]
pub fn compare_exchange(
    target: Target,
    (expected, new): (u64, u64),
    (success, failure): (Ordering, Ordering),
) -> Result<u64, u64> {
    let exchange = |seen| target.modify(seen, |old| (old == expected).then_some(new));
    let failed = target.event(EventKind::Load, failure);
    let (old, written) = with_thread(|thread| {
        let mut step = Step::begin(thread, target, &failed);
        let age = step.pick_store(&failed);
        if age > 0 && step.older_value(age) != expected {
            return (step.read(&failed, age), None);
        }
        let (old, written) = exchange(step.value);
        match written {
            Some(new) => step.write(&target.event(EventKind::Update, success), new),
            None => drop(step.read(&failed, 0)),
        }
        (old, written)
    })
    .unwrap_or_else(|| exchange(target.read()));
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
