//! The event sets of the things outside instrumented code through which threads order each other.

use std::cell::Cell;

use causal_engine::detect::{self, AsyncSet};
use causal_engine::event::Event;
use causal_engine::primitives::implementation;
use causal_engine::sys;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EventSetKey {
    /// The lock, semaphore or `pthread_once_t` of libc's at this address.
    At(usize),
    /// The readers of the `pthread_rwlock_t` at this address.
    ReadersOf(usize),
    /// A file, a pipe or a pair of sockets.
    Inode { device: u64, number: u64 },
    /// The directory entries whose names have this hash.
    Name(u64),
    /// Whatever the kernel or another process may pass on from one descriptor to another.
    Outside,
}

static EVENT_SETS: sys::Table<EventSetKey, AsyncSet> = sys::table();

pub fn send(event: Event, key: EventSetKey) {
    guarded(|| detect::send(event, &mut EVENT_SETS.entry(key).or_default()));
}

pub fn receive(event: Event, key: EventSetKey) {
    implementation::leave(event.site);
    guarded(|| EVENT_SETS.get(&key).map(|set| detect::receive(event, &set)));
}

pub fn forget(key: EventSetKey) {
    guarded(|| EVENT_SETS.remove(&key));
}

fn guarded<R>(work: impl FnOnce() -> R) {
    // A signal handler may write to a pipe while its thread is in this function.
    thread_local!(static INSIDE: Cell<bool> = const { Cell::new(false) });
    if !detect::is_busy() && !INSIDE.replace(true) {
        sys::keeping_errno(work);
        INSIDE.set(false);
    }
}

pub fn reset() {
    EVENT_SETS.clear();
}
