//! Faults that show in some schedules only, behind parking_lot's locks and crossbeam's channels.
//! Each name begins with what a search must find.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{bounded, unbounded};
use parking_lot::{Condvar, Mutex};

#[derive(Default)]
struct Shared(UnsafeCell<u32>);

// SAFETY: none; the races are the point.
unsafe impl Sync for Shared {}

impl Shared {
    fn set(&self, value: u32) {
        // SAFETY: as above.
        unsafe { *self.0.get() = value };
    }
}

fn both(a: impl FnOnce() + Send, b: impl FnOnce()) {
    thread::scope(|scope| {
        scope.spawn(a);
        b();
    });
}

#[test]
fn race_hidden_by_lock_order() {
    let (x, lock, busy) = (Shared::default(), Mutex::new(()), AtomicUsize::new(0));
    both(
        || {
            (0..20).for_each(|_| _ = busy.fetch_add(1, Relaxed));
            drop(lock.lock());
            x.set(2);
        },
        || {
            x.set(1);
            drop(lock.lock());
        },
    );
}

#[test]
fn race_check_then_initialise() {
    let (x, ready) = (Shared::default(), Mutex::new(false));
    let initialise = || {
        if !*ready.lock() {
            x.set(1);
            *ready.lock() = true;
        }
    };
    both(initialise, initialise);
}

#[test]
fn race_after_an_empty_try_recv() {
    let (x, (sender, receiver)) = (Shared::default(), unbounded());
    both(
        || {
            _ = receiver.try_recv();
            x.set(2);
        },
        || {
            x.set(1);
            sender.send(()).unwrap();
        },
    );
}

#[test]
fn panic_lost_update_among_twelve_threads() {
    let total = Mutex::new(0);
    thread::scope(|scope| {
        for _ in 0..12 {
            scope.spawn(|| {
                let seen = *total.lock();
                *total.lock() = seen + 1;
            });
        }
    });
    assert_eq!(*total.lock(), 12, "reachable");
}

#[test]
fn deadlock_opposite_lock_order() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    both(|| drop((a.lock(), b.lock())), || drop((b.lock(), a.lock())));
}

#[test]
fn deadlock_lost_wakeup() {
    let (ready, changed) = (Mutex::new(false), Condvar::new());
    both(
        || {
            *ready.lock() = true;
            changed.notify_one();
        },
        || {
            if !*ready.lock() {
                changed.wait(&mut ready.lock());
            }
        },
    );
}

#[test]
fn deadlock_two_take_the_one_message() {
    let (sender, receiver) = bounded(1);
    sender.send(()).unwrap();
    let take = || {
        if !receiver.is_empty() {
            receiver.recv().unwrap();
        }
    };
    both(take, take);
}

#[test]
fn clean_two_hours_pass_at_once() {
    const HOUR: Duration = Duration::from_secs(3600);
    let (start, (sender, receiver)) = (Instant::now(), bounded(0));
    both(
        || {
            thread::sleep(2 * HOUR);
            sender.send(()).unwrap();
        },
        || {
            assert!(receiver.recv_timeout(HOUR).is_err());
            assert!(receiver.recv_timeout(2 * HOUR).is_ok());
        },
    );
    assert!(start.elapsed() >= 2 * HOUR);
}
