//! What each atomic operation does to the clocks.
//!
//! A store replaces the location's release time, and a read-modify-write adds to it. A relaxed
//! write publishes its thread's last release fence. What a relaxed read would acquire is kept until
//! the next acquire fence. A failed compare-exchange is a load. `SeqCst` adds no edge of its own.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use super::counter;
use super::step::{AtomicStep, acquires, releases, takes};
use super::target::Target;
use crate::detect::access::record_in_cell;
use crate::detect::current::{self, with_known_thread, with_thread};
use crate::detect::weak_memory::Effect;
use crate::event::{Event, EventKind, Site};
use crate::shadow::{self, AccessKind};
use crate::sys;

/// Evaluates `$work` with the cell of `$target` locked. `None` on a thread that the engine does not follow.
macro_rules! with_step {
    ($target:ident, |$step:ident| $work:expr) => {
        with_thread(
            #[inline(always)]
            |thread| match thread.may_skip_repeats {
                true => AtomicStep::<true>::run(
                    thread,
                    $target,
                    #[inline(always)]
                    |$step| $work,
                ),
                false => outlined(move || AtomicStep::<false>::run(thread, $target, |$step| $work)),
            },
        )
    };
}

#[inline(never)]
fn outlined<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn load(target: Target, ordering: Ordering) -> u64 {
    let value = target.read();
    if read_again(target, ordering) { value } else { load_in_full(target, ordering) }
}

/// Records a load that has just been made, if it acquires nothing new. Returns whether.
/// It leaves the clocks alone, so a thread that spins does not hold up the one that it waits for.
#[inline(always)]
fn read_again(target: Target, ordering: Ordering) -> bool {
    let Some(cell) = shadow::existing_cell(target.address()) else { return false };
    let Some(version) = cell.version() else { return false };
    let (address, size, site) = (target.address(), target.size(), target.site());
    let new = current::epoch_record().with(AccessKind::ATOMIC_READ, target.bytes());
    let is_recorded = with_known_thread(
        #[inline(always)]
        |thread| {
            let taken = thread.atomic_cache.taken(address, version)?;
            if !(thread.may_skip_repeats & thread.uses_fast_path
                && taken >= takes(target, ordering))
            {
                return None;
            }
            let is_recorded = cell.covers_directly(new)
                || thread.repeat(
                    address,
                    new.with_kind(AccessKind::ATOMIC_READ),
                    (site, size, None),
                );
            let is_spinning = thread.spin_check.load(address);
            thread.yield_if(is_spinning);
            Some(is_recorded)
        },
    );
    let Some(Some(is_recorded)) = is_recorded else { return false };
    if !is_recorded {
        record_in_cell::<{ AccessKind::ATOMIC_READ.bits() }>(address, size, None, site, cell, new);
    }
    true
}

#[inline(never)]
fn load_in_full(target: Target, ordering: Ordering) -> u64 {
    with_step!(target, |step| {
        let age = step.pick_store(Effect::Load, [ordering; 2]);
        step.read(ordering, age)
    })
    .unwrap_or_else(|| target.read())
}

#[inline(never)]
pub fn store(target: Target, value: u64, ordering: Ordering) {
    with_step!(target, |step| {
        step.prepare_to_write(EventKind::Store, ordering);
        let value = target.truncate(value);
        let age = step.pick_store(Effect::Store(value), [ordering; 2]);
        if age == 0 {
            target.write(value, ordering);
        }
        step.write(EventKind::Store, ordering, value, age);
    })
    .unwrap_or_else(|| target.write(value, ordering));
}

/// Replaces the value by `change` of it, and returns the old one. `change` may run repeatedly.
#[inline(always)]
pub fn update(target: Target, ordering: Ordering, change: impl Fn(u64) -> u64) -> u64 {
    if matches!(ordering, Relaxed)
        && let Some(old) = counter::update(target, &change)
    {
        return old;
    }
    modify(target, (ordering, None), &move |old| Some(change(old))).0
}

#[inline(always)]
pub fn compare_exchange(
    target: Target,
    (expected, new): (u64, u64),
    (success, failure): (Ordering, Ordering),
) -> Result<u64, u64> {
    // One that fails is a load, and often that of a thread that spins.
    let value = target.read();
    if value != expected && fail_again(target, failure) {
        return Err(value);
    }
    match modify(target, (success, Some(failure)), &move |old| {
        if old == expected { Some(new) } else { None }
    }) {
        (old, true) => Ok(old),
        (old, false) => Err(old),
    }
}

#[inline(never)]
fn fail_again(target: Target, ordering: Ordering) -> bool {
    read_again(target, ordering)
}

/// A read-modify-write, or a load with the `failure` ordering if `change` declines. Returns the
/// old value, and whether it wrote.
#[inline(never)]
fn modify(
    target: Target,
    (success, failure): (Ordering, Option<Ordering>),
    change: &dyn Fn(u64) -> Option<u64>,
) -> (u64, bool) {
    with_step!(target, |step| {
        step.prepare_to_write(EventKind::Update, success);
        let truncated = &|old| change(old).map(|new| target.truncate(new));
        let effect = failure.map_or(Effect::Update(truncated), |_| Effect::Exchange(truncated));
        let failure = failure.unwrap_or(Relaxed);
        let mut age = step.pick_store(effect, [success, failure]);
        if age > 0 && change(step.older_value(age)).is_some() && !step.may_update(age) {
            age = 0;
        }
        let (old, new) = match age {
            0 => target.modify(step.value, change),
            _ => (step.older_value(age), truncated(step.older_value(age))),
        };
        match new {
            Some(new) => step.write(EventKind::Update, success, new, age),
            None => _ = step.read(failure, age),
        }
        (old, new.is_some())
    })
    .unwrap_or_else(|| {
        let (old, new) = target.modify(target.read(), change);
        (old, new.is_some())
    })
}

pub fn fence(ordering: Ordering, site: Site) {
    if ordering != Relaxed {
        std::sync::atomic::fence(ordering);
    }
    let event = Event { ordering: Some(ordering), ..Event::new(EventKind::Fence, site, 0) };
    with_thread(|thread| {
        if acquires(ordering) {
            thread.clock.respond(&thread.pending_acquire);
            thread.pending_acquire.clear();
            let fence = thread.operation(&event);
            thread.edges.acquire_all(fence);
        }
        thread.note(&event);
        let epoch = thread.clock.now();
        if releases(ordering) {
            thread.clock.trigger_afresh(&mut thread.release_fence);
        }
        if let Some(group) = thread.weak_group().filter(|_| ordering == SeqCst) {
            sys::lock(&group.seq_cst).fence(epoch, thread.clock.time());
            thread.recent_accesses.pinned = epoch.count;
            thread.note_completion();
        }
    });
}

/// Adds the caller's time to what an acquire at `address` joins. It touches no memory.
pub fn release_at(address: usize) {
    with_thread(|thread| {
        let mut cell = shadow::lock(address, thread.clock.now().slot);
        let location = cell.locations().find((address % shadow::GRANULE) as u8);
        counter::exclude(location, address);
        thread.clock.trigger(&mut location.latest.released);
        cell.advance_version();
    });
}

/// Joins what has been released at `address`. It touches no memory.
pub fn acquire_at(address: usize) {
    with_thread(|thread| {
        let mut cell = shadow::lock(address, thread.clock.now().slot);
        let released = &cell.locations().find((address % shadow::GRANULE) as u8).latest.released;
        thread.clock.respond(released);
        thread.std_order.note_acquire(released);
    });
}
