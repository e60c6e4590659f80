//! lockfree 0.5.1: a thread takes over a finished thread's id, and so its `ThreadLocal` value, with no order between them.
//!
//! The id is given back by a `Relaxed` store, and taken by a `Relaxed` swap. The crate's own map keeps its garbage so.
//! needs: lockfree = "=0.5.1"
use std::cell::Cell;
use std::thread;

use lockfree::tls::ThreadLocal;

#[test]
fn race_on_a_value_that_passes_to_another_thread() {
    let counts = ThreadLocal::<Cell<u32>>::new();
    let count = || counts.with_default().update(|count| count + 1);
    thread::scope(|scope| _ = (scope.spawn(count), scope.spawn(count)));
}
