//! Tests that reach the limits of memory, of steps and of patience.

use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[causal::test]
fn frees_ten_gigabytes() {
    let peak_megabytes = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let mut words = status.split_whitespace().skip_while(|word| *word != "VmHWM:");
        words.nth(1).unwrap().parse::<usize>().unwrap() >> 10
    };
    let before = peak_megabytes();
    for _ in 0..5000 {
        drop(black_box(vec![1u8; 2 << 20]));
        (0..8).for_each(|_| drop(black_box(vec![1u8; 16 << 10])));
    }
    let held = peak_megabytes() - before;
    assert!((60..=72).contains(&held), "the quarantine held {held} MiB");
}

#[causal::test]
fn locks_twice() {
    let lock = causal::sync::Mutex::new(());
    let _guards = (lock.lock(), lock.lock());
}

#[test]
fn blocks_unseen_in_a_model() {
    static LOCK: Mutex<()> = Mutex::new(());
    static HAS_RUN: AtomicBool = AtomicBool::new(false);
    causal::loom::model(|| {
        HAS_RUN.store(false, SeqCst);
        let _held = LOCK.lock();
        let other =
            causal::loom::thread::spawn(|| drop((HAS_RUN.store(true, SeqCst), LOCK.lock())));
        while !HAS_RUN.load(SeqCst) {
            causal::loom::thread::yield_now();
        }
        println!("it ran beside a blocked thread");
        drop(other);
    });
}
