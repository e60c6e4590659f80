//! Programs with many executions. With `STOP_AFTER=N`, a search is interrupted in its Nth run.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use causal::loom::sync::atomic::AtomicUsize;
use causal::loom::sync::{Arc, Mutex, RwLock, mpsc};
use causal::loom::thread;

/// Runs `body(shared, 0)` to `body(shared, count - 1)`, each on its own thread, in every execution.
fn explore<T: 'static>(count: usize, shared: fn() -> T, body: fn(&T, usize)) {
    unsafe extern "C" {
        safe fn raise(signal: i32) -> i32;
    }
    const SIGTERM: i32 = 15;
    static RUNS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
    let last = std::env::var("STOP_AFTER").map_or(0, |it| it.parse().unwrap());
    causal::loom::model(move || {
        if RUNS.fetch_add(1, Relaxed) == last {
            raise(SIGTERM);
        }
        let shared = Arc::new(shared());
        let spawn = |me| {
            let shared = shared.clone();
            thread::spawn(move || body(&shared, me))
        };
        Vec::from_iter((0..count).map(spawn)).into_iter().for_each(|it| it.join().unwrap());
    });
}

fn zeros<const N: usize>() -> [AtomicUsize; N] {
    [(); N].map(|()| AtomicUsize::new(0))
}

#[test]
fn counter_with_uneven_threads() {
    explore(3, zeros, |[count], me| {
        (0..[3, 4, 7][me]).for_each(|_| _ = count.fetch_add(1, Relaxed))
    });
}

#[test]
fn bank_of_three_accounts() {
    let accounts = || [(); 3].map(|()| Mutex::new(0));
    explore(4, accounts, |accounts, me| {
        (0..4).for_each(|n| *accounts[(me + n) % 3].lock().unwrap() += 1)
    });
}

#[test]
fn two_readers_of_a_sequence() {
    explore(3, zeros, |[latest], me| match me {
        0 => (1..=7).for_each(|n| latest.store(n, Release)),
        _ => (0..4).for_each(|_| _ = latest.load(Acquire)),
    });
}

#[test]
fn increments_by_exchange() {
    explore(3, zeros, |[count], me| {
        for _ in 0..[2, 2, 3][me] {
            let mut seen = count.load(Relaxed);
            while let Err(actual) = count.compare_exchange(seen, seen + 1, AcqRel, Relaxed) {
                seen = actual;
            }
        }
    });
}

#[test]
fn senders_on_one_channel() {
    explore(
        1,
        || (),
        |(), _| {
            let (sender, receiver) = mpsc::channel();
            let send = |count| {
                let sender = sender.clone();
                thread::spawn(move || (0..count).for_each(|n| sender.send(n).unwrap()))
            };
            let senders = [3, 3, 4].map(send);
            (0..10).for_each(|_| _ = receiver.recv().unwrap());
            senders.into_iter().for_each(|it| it.join().unwrap());
        },
    );
}

#[test]
fn stores_and_a_reader() {
    explore(4, zeros, |[word], me| match me {
        3 => (0..3).for_each(|_| _ = word.load(Relaxed)),
        _ => (0..3).for_each(|n| word.store(3 * me + n, Relaxed)),
    });
}

#[test]
fn flags_in_a_ring() {
    explore(4, zeros::<4>, |flags, me| {
        for round in 1..=3 {
            flags[me].store(round, SeqCst);
            flags[(me + 1) % 4].load(SeqCst);
        }
    });
}

#[test]
fn readers_and_writers() {
    explore(
        5,
        || RwLock::new(0),
        |lock, me| match me {
            0 | 1 => (0..3).for_each(|_| *lock.write().unwrap() += 1),
            _ => (0..2).for_each(|_| _ = *lock.read().unwrap()),
        },
    );
}

#[test]
fn tries_of_a_lock() {
    explore(
        4,
        || Mutex::new(0),
        |lock, _| {
            (0..2).for_each(|_| lock.try_lock().into_iter().for_each(|mut it| *it += 1));
        },
    );
}

#[test]
fn tickets_and_slots() {
    explore(4, zeros::<3>, |[next, slots @ ..], me| {
        for _ in 0..[1, 2, 3, 3][me] {
            let ticket = next.fetch_add(1, Relaxed);
            slots[ticket % 2].swap(ticket, AcqRel);
        }
    });
}
