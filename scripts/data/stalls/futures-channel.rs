//! A receiver that was dropped during a send could drain the queue before the message was in it. The
//! send succeeded and the message lived on, so a wait for its reply never ended (futures-rs #909 and #2304).
//! buggy: futures-channel = "=0.3.12"
//! fixed: futures-channel = "=0.3.13"
use std::sync::mpsc;
use std::thread;

#[test]
fn trigger() {
    let (requests, server) = futures_channel::mpsc::unbounded();
    let (reply_to, reply) = mpsc::channel::<()>();
    thread::scope(|s| {
        s.spawn(|| drop(server));
        if requests.unbounded_send(reply_to).is_ok() {
            assert!(reply.recv().is_err());
        }
    });
}
