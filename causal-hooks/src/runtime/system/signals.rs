//! The event sets of the things outside instrumented code through which threads order each other.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Mutex;

use causal::embed::{self, Event, Signal};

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

static SIGNALS: Mutex<BTreeMap<Object, Signal>> = Mutex::new(BTreeMap::new());

pub fn send(event: Event, object: Object) {
    with_signals(|signals| embed::send(event, signals.entry(object).or_default()));
}

pub fn receive(event: Event, object: Object) {
    with_signals(|signals| signals.get(&object).map(|signal| embed::receive(event, signal)));
}

pub fn forget(object: Object) {
    with_signals(|signals| signals.remove(&object));
}

fn with_signals<R>(work: impl FnOnce(&mut BTreeMap<Object, Signal>) -> R) {
    // A signal handler may write to a pipe while its thread is in here.
    thread_local!(static INSIDE: Cell<bool> = const { Cell::new(false) });
    if !embed::is_busy() && !INSIDE.replace(true) {
        errno::preserved(|| work(&mut embed::lock_mutex(&SIGNALS)));
        INSIDE.set(false);
    }
}
