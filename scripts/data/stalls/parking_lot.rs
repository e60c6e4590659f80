//! A writer that timed out while waiting for readers did not wake the writers and upgradable readers
//! queued behind it, and nor did the readers when they left (changelog of 0.12.4, first entry).
//! buggy: parking_lot = "=0.12.3"
//! fixed: parking_lot = "=0.12.4"
use parking_lot::RwLock;
use std::thread;
use std::time::Duration;

#[test]
fn trigger() {
    let lock = RwLock::new(0);
    thread::scope(|s| {
        let reading = lock.read();
        s.spawn(|| assert_eq!(*lock.upgradable_read(), 0));
        let writer = s.spawn(|| lock.try_write_for(Duration::from_millis(1)).is_some());
        assert!(!writer.join().unwrap());
        drop(reading);
    });
}
