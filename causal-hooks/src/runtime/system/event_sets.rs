//! The event sets of the things outside instrumented code through which threads order each other.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Mutex;

use causal_engine::detect::{self, AsyncSet};
use causal_engine::event::Event;
use causal_engine::sys;

use crate::runtime::errno;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Object {
    /// One of libc's locks, or an atomic that the engine cannot perform.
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

static EVENT_SETS: Mutex<BTreeMap<Object, AsyncSet>> = Mutex::new(BTreeMap::new());

pub fn send(event: Event, object: Object) {
    with_event_sets(|event_sets| detect::send(event, event_sets.entry(object).or_default()));
}

pub fn receive(event: Event, object: Object) {
    with_event_sets(|event_sets| {
        event_sets.get(&object).map(|signal| detect::receive(event, signal))
    });
}

pub fn forget(object: Object) {
    with_event_sets(|event_sets| event_sets.remove(&object));
}

fn with_event_sets<R>(work: impl FnOnce(&mut BTreeMap<Object, AsyncSet>) -> R) {
    // A signal handler may write to a pipe while its thread is in here.
    thread_local!(static INSIDE: Cell<bool> = const { Cell::new(false) });
    if !detect::is_busy() && !INSIDE.replace(true) {
        errno::preserved(|| work(&mut sys::lock(&EVENT_SETS)));
        INSIDE.set(false);
    }
}
