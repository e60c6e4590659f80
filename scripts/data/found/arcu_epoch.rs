//! arcu 0.1.3: a writer can miss a reader, and free the value that it is about to use.
//!
//! The reader marks its epoch counter with an `Acquire` update and then loads the pointer. The writer swaps the pointer
//! and then loads the counter with `Acquire`. Each may see the other's old value, unless all four are `SeqCst`.
//! needs: arcu = "=0.1.3"
use std::sync::Arc;
use std::thread;

use arcu::Rcu;
use arcu::atomic::Arcu;
use arcu::epoch_counters::EpochCounter;

#[test]
fn race_of_a_read_with_the_free() {
    let counter = Arc::new(EpochCounter::new());
    let cell = Arcu::new(1, [counter.clone()]);
    thread::scope(|scope| {
        // SAFETY: the counter is in the cell's pool, and only this thread uses it.
        scope.spawn(|| drop(unsafe { cell.raw_read(&counter) }));
        scope.spawn(|| drop(cell.replace(2)));
    });
}
