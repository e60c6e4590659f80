//! For merged reports, crashes, saved schedules, exemptions and budgets.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::thread;

use helper::{Shared, both};

struct Names(UnsafeCell<Vec<String>>);

unsafe impl Sync for Names {}

#[test]
fn one_fault() {
    let (names, turn) = (&Names(UnsafeCell::default()), AtomicUsize::new(0));
    let add = |mine| {
        while turn.load(Relaxed) != mine {
            thread::yield_now();
        }
        unsafe { (*names.0.get()).extend(["b", "a"].map(String::from)) };
        unsafe { (*names.0.get()).sort() };
        turn.fetch_add(1, Relaxed);
    };
    both(|| add(0), || add(1));
}

#[test]
fn two_faults() {
    static mut COUNTS: [u8; 2] = [0; 2];
    let count = Shared::new();
    both(|| count.bump(), || count.bump());
    both(|| unsafe { COUNTS[0] = 1 }, || unsafe { COUNTS[0] = 2 });
}

fn write_to(address: usize) {
    unsafe { (address as *mut u64).write_volatile(1) };
}

#[test]
fn crashes() {
    thread::spawn(|| write_to(64)).join().unwrap();
}

#[test]
fn exempt_and_endless() {
    loop {
        thread::park();
    }
}

#[test]
#[should_panic(expected = "its own")]
fn exempt_and_panics() {
    two_faults();
    panic!("its own message");
}

/// `REPAIRED` stands for a change to the test's source.
fn add_twice() -> usize {
    let (count, is_repaired) = (AtomicUsize::new(0), std::env::var_os("REPAIRED").is_some());
    let add = || match is_repaired {
        true => _ = count.fetch_add(1, SeqCst),
        false => count.store(count.load(SeqCst) + 1, SeqCst),
    };
    both(add, add);
    count.into_inner()
}

#[test]
fn budget_lost_update() {
    assert_eq!(add_twice(), 2, "an update was lost");
}

#[test]
#[should_panic(expected = "an update was lost")]
fn budget_expected_panic() {
    budget_lost_update();
}

#[test]
fn budget_alone() {
    assert!(cfg!(causal));
    // Cargo gives this variable to a test that it runs, and so must a budget.
    assert_eq!(std::env::var("CARGO_PKG_NAME").unwrap(), "plain");
}

#[test]
#[ignore]
fn budget_ignored() {
    unreachable!();
}
