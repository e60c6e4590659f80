//! Tests that never end, beside one that only has a race.

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use helper::{Shared, both};

fn race() {
    let count = Shared::new();
    both(|| count.bump(), || count.bump());
}

fn count_for_ever() {
    let count = AtomicU64::new(0);
    while count.fetch_add(1, Relaxed) < u64::MAX {}
}

#[test]
fn only_races() {
    race();
}

#[test]
fn races_and_counts() {
    race();
    count_for_ever();
}

#[test]
fn counts() {
    thread::spawn(count_for_ever).join().unwrap();
}

#[test]
fn makes_no_step() {
    // The innermost frame of a running thread may be missing from its report, so the loop is one call further in.
    fn compute() {
        add_for_ever();
    }
    fn add_for_ever() {
        while (0..black_box(2)).sum::<u32>() == 1 {}
    }
    compute();
}
