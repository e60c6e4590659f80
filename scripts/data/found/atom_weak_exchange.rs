//! atom 0.4.0: its test `compare_exchange_weak_threads` expects one weak exchange to succeed, which may fail spuriously.
//!
//! The fault is in the test, and not in the library.
//! needs: atom = "=0.4.0"
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use atom::Atom;

#[test]
fn panic_of_a_weak_exchange_that_is_tried_once() {
    let atom = Atom::empty();
    let exchange = || atom.compare_exchange_weak(None, Some(Arc::new(1)), SeqCst, SeqCst).is_ok();
    assert!(thread::scope(|scope| scope.spawn(exchange).join().unwrap()), "reachable");
}
