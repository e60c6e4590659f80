//! A relaxed read-modify-write that repeats the thread's last changes no clock, and takes no lock.

use super::step::AtomicStep;
use super::target::Target;
use crate::detect::atomic_cache::Counter;
use crate::detect::current::{self, with_known_thread};
use crate::detect::thread::Thread;
use crate::shadow::{self, AccessKind, Record};
use crate::sys::Backoff;

/// Returns the old value, or `None` if it has done nothing.
#[inline(always)]
pub fn update(target: Target, change: impl Fn(u64) -> u64) -> Option<u64> {
    let record = current::epoch_record().with(AccessKind::ATOMIC_WRITE, target.bytes());
    with_known_thread(
        #[inline(always)]
        |thread| {
            // After a plain access, diagnosis needs a tick.
            while thread.last_plain_access != thread.clock.now().count {
                let old = target.read();
                match thread.atomic_cache.counter {
                    Some(Counter { address, record: known, cell, version })
                        if (address, known, cell.version())
                            == (target.address(), record, Some(version)) =>
                    {
                        if target.compare_exchange(old, change(old)).is_ok() {
                            if cell.version() != Some(version) {
                                read_late(thread, &target);
                            }
                            return Some(old);
                        }
                        back_off();
                    }
                    _ => begin(thread, &target, record)?,
                }
            }
            None
        },
    )?
}

/// Two threads that alternate move the cache line with every operation.
#[cold]
fn back_off() {
    let mut backoff = Backoff::long();
    _ = backoff.spin() && backoff.spin();
}

/// Makes `target` the thread's counter, if `record` is in its history and its latest write is an update.
#[inline(never)]
fn begin(thread: &mut Thread, target: &Target, record: Record) -> Option<()> {
    let cell = shadow::existing_cell(target.address())?;
    if !thread.may_skip_repeats || !thread.release_fence.is_empty() || !cell.covers(record) {
        return None;
    }
    let version = AtomicStep::run(thread, target, |step| step.allow_unlocked_updates())?;
    thread.atomic_cache.counter =
        Some(Counter { address: target.address(), record, cell, version });
    Some(())
}

/// A write came within an instant of the thread's update. If it came first it left the value as it
/// was, and the update has read from it.
#[cold]
fn read_late(thread: &mut Thread, target: &Target) {
    let mut cell = shadow::lock(target.address(), thread.clock.now().slot);
    let location = cell.locations().at(target.offset(), target.read());
    location.all_released().for_each(|released| thread.pending_acquire.merge(released));
}
