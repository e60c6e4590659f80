//! In parking_lot 0.12.0, a writer that is about to park when the last reader leaves is not ordered
//! after that reader (Amanieu/parking_lot#323).

use std::hint::black_box;
use std::thread;

use parking_lot::RwLock;

#[test]
fn a_reader_and_a_writer() {
    let lock = RwLock::new(0);
    thread::scope(|scope| {
        scope.spawn(|| black_box(*lock.read()));
        *lock.write() = 1;
    });
}
