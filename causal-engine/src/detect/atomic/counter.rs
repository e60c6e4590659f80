//! A relaxed read-modify-write that repeats the thread's last changes no clock, and takes no lock.
//!
//! That holds while no write changes what the atomic releases. So a thread needs a permit, which it checks
//! under an announcement, as the owner of a page does. Such a write first withdraws the permit for good.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::target::Target;
use crate::detect::current::{self, with_known_thread};
use crate::detect::thread::Thread;
use crate::memory_model::{Location, UnlockedUpdates};
use crate::shadow::{self, AccessKind, Record};
use crate::sys::{Backoff, barrier};

/// A withdrawal costs about as much as this many locked updates.
const LOCKED_UPDATES: u32 = 512;

/// The addresses of the atomics that may be updated without a lock.
static PERMITS: [AtomicUsize; 64] = [const { AtomicUsize::new(0) }; _];

#[inline(always)]
fn permit(address: usize) -> &'static AtomicUsize {
    &PERMITS[address / 8 % PERMITS.len()]
}

/// Returns the old value, or `None` if it has done nothing.
#[inline(always)]
pub fn update(target: Target, change: impl Fn(u64) -> u64) -> Option<u64> {
    let (address, record) =
        (target.address(), current::epoch_record().with(AccessKind::ATOMIC_WRITE, target.bytes()));
    with_known_thread(
        #[inline(always)]
        |thread| {
            let (counter, now) = (&thread.atomic_cache.counter, thread.clock.now());
            // After a plain access, diagnosis needs a tick.
            if (counter.address, counter.record, counter.updates)
                != (address, record, LOCKED_UPDATES)
                || thread.last_plain_access == now.count
            {
                return None;
            }
            let mut failures = 0;
            loop {
                let announcement = shadow::announce(address, now.slot);
                if permit(address).load(Relaxed) != address {
                    thread.atomic_cache.counter.updates = 0;
                    return None;
                }
                let old = target.read();
                if target.compare_exchange(old, change(old)).is_ok() {
                    return Some(old);
                }
                drop(announcement);
                back_off(failures);
                failures += 1;
            }
        },
    )?
}

/// Two threads that alternate move the cache line with every operation.
#[cold]
fn back_off(failures: u32) {
    let mut backoff = Backoff::long();
    (0..4 << failures.min(2)).for_each(|_| _ = backoff.spin());
}

/// Counts an update that released nothing and is in the history as `record`. Call with the cell locked.
#[inline(always)]
pub fn count(thread: &mut Thread, (location, address): (&mut Location, usize), record: Record) {
    let counter = &mut thread.atomic_cache.counter;
    if (counter.address, counter.record) != (address, record) {
        (counter.address, counter.record, counter.updates) = (address, record, 0);
    }
    counter.updates += 1;
    if counter.updates >= LOCKED_UPDATES {
        let is_permitted = location.unlocked_updates != UnlockedUpdates::Withdrawn
            && shadow::can_announce(record.epoch().slot);
        counter.updates = if is_permitted { LOCKED_UPDATES } else { 0 };
        if is_permitted {
            location.unlocked_updates = UnlockedUpdates::Permitted;
            permit(address).store(address, Relaxed);
        }
    }
}

/// Call with the cell locked, before a write that changes what `location` releases.
#[inline(always)]
pub fn exclude(location: &mut Location, address: usize) {
    if location.unlocked_updates == UnlockedUpdates::Permitted {
        withdraw(address);
        location.unlocked_updates = UnlockedUpdates::Withdrawn;
    }
}

#[cold]
fn withdraw(address: usize) {
    _ = permit(address).compare_exchange(address, 0, SeqCst, SeqCst);
    barrier::heavy();
    shadow::await_announced(address);
}
