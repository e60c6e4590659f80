//! deque 0.3.2: a thief that has lost its element still reads the slot, while the worker fills that again.
//!
//! The thief discards what it has read, as in crossbeam-deque. The read is a plain one, so this is a race all the same.
//! needs: deque = "=0.3.2"
use std::thread;

#[test]
fn race_of_a_late_thief_with_a_push() {
    /// The buffer starts with this many slots, so the last push uses the first slot again.
    const SLOTS: u32 = 32;
    let (worker, stealer) = deque::new();
    worker.push(0);
    thread::scope(|scope| {
        scope.spawn(|| stealer.steal());
        worker.pop();
        (1..=SLOTS).for_each(|value| worker.push(value));
    });
}
