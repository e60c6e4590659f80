//! A loom suite with a test for each verdict.
#![cfg(loom)]

use std::rc::Rc;
use std::time::{Duration, Instant};

use loom::cell::Cell;
use loom::sync::atomic::AtomicUsize;
use loom::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use loom::thread;

fn hand_over(order: Ordering) {
    let shared = Rc::new((Cell::new(0), AtomicUsize::new(0)));
    let theirs = shared.clone();
    thread::spawn(move || {
        if theirs.1.load(Acquire) == 1 {
            assert_eq!(theirs.0.get(), sibling::ANSWER);
        }
    });
    shared.0.set(sibling::ANSWER);
    shared.1.store(1, order);
}

fn count(threads: usize, steps: usize) {
    let count = Rc::new(AtomicUsize::new(0));
    for count in std::iter::repeat_n(count, threads) {
        thread::spawn(move || (0..steps).for_each(|_| _ = count.fetch_add(1, Relaxed)));
    }
}

#[test]
fn good_hand_over() {
    loom::model(|| hand_over(Release));
}

#[test]
#[should_panic(expected = "Causality violation")]
fn good_expected_race() {
    loom::model(|| hand_over(Relaxed));
}

#[test]
fn good_six_threads() {
    loom::model(|| count(6, 1));
}

#[test]
fn good_plain() {
    assert!(std::path::Path::new("tests/suite.rs").exists());
}

#[test]
#[ignore]
fn good_ignored() {
    panic!("it is ignored");
}

#[test]
fn bad_race() {
    loom::model(|| hand_over(Relaxed));
}

/// Loom takes `SeqCst` for `AcqRel`.
#[test]
fn bad_only_for_loom() {
    loom::model(|| {
        let flags = Rc::new([AtomicUsize::new(0), AtomicUsize::new(0)]);
        let see_other = move |own: usize| {
            flags[own].store(1, SeqCst);
            flags[1 - own].load(SeqCst)
        };
        let theirs = see_other.clone();
        let other = thread::spawn(move || theirs(1));
        assert_ne!(see_other(0) + other.join().unwrap(), 0);
    });
}

#[test]
fn bad_abort() {
    loom::model(|| std::process::abort());
}

#[test]
fn bad_exit() {
    loom::model(|| std::process::exit(0));
}

#[test]
fn limited() {
    let mut builder = loom::model::Builder::new();
    builder.max_permutations = Some(10);
    builder.checkpoint_interval = 10;
    builder.check(|| count(3, 3));
}

#[test]
fn endless() {
    if let Some(path) = std::env::var_os("BEGUN") {
        std::fs::write(path, "").unwrap();
    }
    loom::model(|| count(4, 20));
}

/// Only Causal's clock is virtual: a microsecond for each reading and each step.
#[test]
fn clock() {
    loom::model(|| {
        let began = Instant::now();
        std::thread::sleep(Duration::from_millis(2));
        thread::spawn(|| ()).join().unwrap();
        assert!((1..1000).contains(&began.elapsed().as_micros()));
    });
}

#[test]
fn polls() {
    loom::model(|| (0..200).for_each(|_| _ = Instant::now()));
}
