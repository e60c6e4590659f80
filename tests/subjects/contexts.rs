//! What contexts must keep as threads have it, what they cannot run, and what rules out a proof.

use std::cell::Cell;
use std::collections::HashSet;
use std::hint::black_box;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use causal::sync::atomic::AtomicUsize;
use causal::thread;

/// Returns whether the new thread ran first.
fn race_to_be_first() -> bool {
    let turn = AtomicUsize::new(0);
    thread::scope(|scope| {
        (scope.spawn(|| turn.fetch_add(1, SeqCst)), turn.fetch_add(1, SeqCst) == 1).1
    })
}

#[causal::test(schedules = 100)]
fn each_has_its_own_locals_identity_and_errno() {
    struct CountsDrops(Cell<Option<causal::sync::Arc<AtomicUsize>>>);
    impl Drop for CountsDrops {
        fn drop(&mut self) {
            self.0.take().inspect(|drops| _ = drops.fetch_add(1, SeqCst));
        }
    }
    thread_local!(static LOCAL: CountsDrops = const { CountsDrops(Cell::new(None)) });
    let drops = causal::sync::Arc::new(AtomicUsize::new(0));
    let spawn = |(name, path, error): (&'static str, &'static str, std::io::ErrorKind)| {
        let drops = drops.clone();
        thread::Builder::new().name(name.into()).spawn(move || {
            assert!(LOCAL.with(|local| local.0.replace(Some(drops))).is_none());
            _ = std::fs::read(path);
            thread::yield_now();
            assert_eq!(std::io::Error::last_os_error().kind(), error);
            assert_eq!(std::thread::current().name(), Some(name));
        })
    };
    let threads = [
        ("a", "/", std::io::ErrorKind::IsADirectory),
        ("b", "/no/such", std::io::ErrorKind::NotFound),
    ]
    .map(spawn);
    threads.into_iter().for_each(|thread| thread.unwrap().join().unwrap());
    assert_eq!(drops.load(SeqCst), 2);
}

#[causal::test(schedules = 3)]
fn blocks_unseen() {
    let (send, receive) = plain_channel();
    let thread = thread::spawn(send);
    receive();
    thread.join().unwrap();
}

#[causal::test(schedules = 3)]
fn compares_kernel_ids() {
    let link = || std::fs::read_link("/proc/thread-self").unwrap();
    assert_ne!(thread::spawn(link).join().unwrap(), link());
}

#[causal::test(schedules = 100)]
fn overflows() {
    fn recurse(depth: u64) -> u64 {
        if black_box(true) { recurse(black_box([depth; 64])[1]) + 1 } else { 0 }
    }
    if race_to_be_first() {
        recurse(0);
    }
}

#[causal::test(schedules = 100)]
fn aborts() {
    if race_to_be_first() {
        std::process::abort();
    }
}

#[causal::test(schedules = 100)]
fn relies_on_hash_order() {
    assert_ne!(Vec::from_iter(HashSet::from([1, 2, 3])), [3, 1, 2], "reachable");
}

#[causal::test(schedules = 100)]
fn asserts_that_a_sleep_outlasts_a_store() {
    let flag = AtomicUsize::new(0);
    thread::scope(|scope| {
        scope.spawn(|| flag.store(1, SeqCst));
        thread::sleep(Duration::from_millis(50));
        assert_eq!(flag.load(SeqCst), 1);
    });
}

#[causal::test(exhaustive)]
fn differs_each_time() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    RUNS.fetch_add(1, SeqCst);
}

#[causal::test(exhaustive)]
fn is_large() {
    let count = AtomicUsize::new(0);
    thread::scope(|scope| {
        (0..2)
            .for_each(|_| _ = scope.spawn(|| (0..20).for_each(|_| _ = count.fetch_add(1, SeqCst))))
    });
}

/// Only a graph can express it: the `SeqCst` order is not that in which the operations run.
#[causal::test(exhaustive)]
fn needs_another_seq_cst_order() {
    use std::sync::atomic::Ordering::Relaxed;
    let [x, y, z] = [(); 3].map(|()| AtomicUsize::new(0));
    let seen = thread::scope(|scope| {
        scope.spawn(|| (x.store(1, SeqCst), y.store(1, Relaxed)));
        scope.spawn(|| (y.load(Relaxed), z.store(1, SeqCst), x.load(SeqCst))).join().unwrap()
    });
    assert_ne!((seen.0, seen.2), (1, 0), "reachable");
}

fn plain_channel() -> (impl FnOnce() + Send, impl FnOnce()) {
    let (sender, receiver) = std::sync::mpsc::channel();
    (move || sender.send(()).unwrap(), move || receiver.recv().unwrap())
}
