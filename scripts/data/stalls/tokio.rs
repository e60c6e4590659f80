//! The last reader of a broadcast slot signalled the sender's condition without taking its mutex. A
//! sender that had seen the reader, and was not yet waiting, slept for ever (changelog of 0.2.11, #2135).
//! buggy: tokio = { version = "=0.2.10", features = ["sync"] }
//! fixed: tokio = { version = "=0.2.11", features = ["sync"] }
use std::thread;
use tokio::sync::broadcast;

#[test]
fn trigger() {
    let (sender, mut receiver) = broadcast::channel(2);
    let early = thread::scope(|s| {
        s.spawn(|| sender.send(7).unwrap());
        receiver.try_recv()
    });
    assert_eq!(early.or_else(|_| receiver.try_recv()).unwrap(), 7);
}
