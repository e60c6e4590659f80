//! A suite written for loom, on Causal's engine: only its first `use` differs.
//!
//! Run it with `cargo test --example loom_suite`. A suite that depends on loom itself needs no edit
//! at all, with `cargo causal compare`.

use causal::loom;
use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::sync::atomic::{AtomicBool, Ordering};

fn publish(store: Ordering) {
    loom::model(move || {
        let shared = Arc::new((UnsafeCell::new(0), AtomicBool::new(false)));
        let theirs = shared.clone();
        let writer = loom::thread::spawn(move || {
            // SAFETY: the reader waits for the flag.
            theirs.0.with_mut(|data| unsafe { *data = 42 });
            theirs.1.store(true, store);
        });
        if shared.1.load(Ordering::Acquire) {
            // SAFETY: the write has ended.
            assert_eq!(shared.0.with(|data| unsafe { *data }), 42);
        }
        writer.join().unwrap();
    });
}

fn main() {
    publish(Ordering::Release);
}

#[test]
fn a_release_store_publishes() {
    publish(Ordering::Release);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_relaxed_store_does_not() {
    publish(Ordering::Relaxed);
}
