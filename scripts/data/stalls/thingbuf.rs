//! Once a sender had skipped a slot that the receiver was still reading, it could not tell that the
//! channel was full, and `try_send` spun until the next receive (changelog of 0.1.6, #83 and #85).
//! buggy: thingbuf = "=0.1.5"
//! fixed: thingbuf = "=0.1.6"
use std::thread;
use thingbuf::mpsc::blocking;

#[test]
fn trigger() {
    let (sender, receiver) = blocking::channel(2);
    let offer = |count| (0..count).filter(|_| sender.try_send(7).is_ok()).count();
    assert_eq!(offer(2), 2);
    let early = thread::scope(|s| {
        let offers = s.spawn(|| offer(1));
        (0..2).for_each(|_| assert_eq!(receiver.recv(), Some(7)));
        offers.join().unwrap()
    });
    assert!(early + offer(3) <= 2);
}
