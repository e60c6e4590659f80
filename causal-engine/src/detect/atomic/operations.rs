//! What each atomic operation does to the clocks.
//!
//! A store replaces the location's release time, and a read-modify-write adds to it. A relaxed
//! write publishes its thread's last release fence. What a relaxed read would acquire is kept until
//! the next acquire fence. A failed compare-exchange is a load. `SeqCst` adds no edge of its own.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use super::step::{AtomicStep, acquires, releases, takes};
use super::target::Target;
use crate::detect::access;
use crate::detect::current::{self, with_known_thread, with_thread};
use crate::detect::thread::Thread;
use crate::detect::weak_memory::{Effect, Treatment};
use crate::event::{Event, EventKind, Site};
use crate::shadow::{self, AccessKind};
use crate::sys;

/// The value that an operation has read, and whether the operation has written.
pub type Applied = (u64, bool);

/// Makes the real access of an operation, and updates the clocks. `orderings` are for an operation that writes, and for
/// one that does not.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn apply(target: Target, effect: Effect<'_>, orderings: [Ordering; 2]) -> Applied {
    // An exchange that fails is a load, and often that of a thread that spins.
    if let Effect::Load | Effect::Exchange { .. } = effect
        && let value = target.read()
        && effect.result(value).is_none()
        && read_again(target, orderings[1])
    {
        return (value, false);
    }
    apply_in_full(target, effect, orderings)
}

/// Records a load that has just been made, if it acquires nothing new, and returns whether it has.
/// It leaves the clocks alone, so a thread that spins does not hold up the one that it waits for.
#[inline(always)]
fn read_again(target: Target, ordering: Ordering) -> bool {
    let Some(cell) = shadow::existing_cell(target.address()) else { return false };
    let Some(version) = cell.version() else { return false };
    let (access, kind) = (target.access(), AccessKind::ATOMIC_READ);
    let is_recorded = with_known_thread(
        #[inline(always)]
        |thread| {
            let taken = thread.atomic_cache.taken(access.address, version)?;
            (thread.may_skip_repeats
                && thread.uses_short_paths
                && taken >= takes(target, ordering))
            .then_some(())?;
            let is_recorded = cell
                .covers_directly(current::epoch_record().with(kind, target.bytes()))
                || thread.try_short_paths(kind, access);
            let is_spinning = thread.spin_check.load(access.address);
            thread.yield_if(is_spinning);
            Some(is_recorded)
        },
    );
    if is_recorded == Some(Some(false)) {
        access::record(kind, access.range(), access);
    }
    is_recorded.flatten().is_some()
}

#[inline(never)]
fn apply_in_full(target: Target, effect: Effect<'_>, orderings: [Ordering; 2]) -> Applied {
    let truncated = &|old| effect.result(old).map_or(old, |new| target.truncate(new));
    let effect = match effect {
        Effect::Store(value) => Effect::Store(target.truncate(value)),
        Effect::Update(_) => Effect::Update(truncated),
        _ => effect,
    };
    let applied = with_thread(
        #[inline(always)]
        |thread| match thread.may_skip_repeats {
            true => apply_locked::<true>(thread, target, effect, orderings),
            false => apply_under_weak_memory(thread, target, effect, orderings),
        },
    );
    applied.unwrap_or_else(|| {
        let (old, new) = target.modify(target.read(), effect, orderings[0]);
        (old, new.is_some())
    })
}

#[inline(never)]
fn apply_under_weak_memory(
    thread: &mut Thread,
    target: Target,
    effect: Effect<'_>,
    orderings: [Ordering; 2],
) -> Applied {
    apply_locked::<false>(thread, target, effect, orderings)
}

#[inline(always)]
fn apply_locked<const SKIPS: bool>(
    thread: &mut Thread,
    target: Target,
    effect: Effect<'_>,
    [success, failure]: [Ordering; 2],
) -> Applied {
    AtomicStep::<SKIPS>::run(
        thread,
        target,
        #[inline(always)]
        |step| {
            let (age, treatment) = step.pick_store(effect, [success, failure]);
            if treatment == Treatment::KeepStore {
                step.update_in_place(success, age);
                return (step.value_at(age), true);
            }
            let effect = if treatment == Treatment::Fail { Effect::Load } else { effect };

            let (old, new) = match step.value_at(age) {
                latest if age == 0 => target.modify(latest, effect, success),
                older => (older, effect.result(older)),
            };
            match new {
                Some(new) => step.write(effect.kind(), success, new, age),
                None => step.read(failure, age),
            }
            (old, new.is_some())
        },
    )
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
            thread.arrivals.acquire_pending(thread.clock.now().count);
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
