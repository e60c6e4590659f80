//! lockout-channel 0.2.1: the receiver of a oneshot channel frees what the sender still uses.
//! needs: lockout-channel = "=0.2.1"
use std::thread;

use lockout_channel::oneshot;

/// `send` marks the channel as closed, and only then reads the waiting thread's handle, which the receiver may have freed.
#[test]
fn race_of_the_wakeup_with_the_free() {
    let (sender, receiver) = oneshot::channel();
    thread::scope(|scope| {
        scope.spawn(|| sender.send(1));
        assert_eq!(receiver.recv().ok(), Some(1));
    });
}

/// Each end closes the channel with `Acquire` alone, so the first one's update is not ordered before the other's free.
#[test]
fn race_of_a_drop_with_the_free() {
    let (sender, receiver) = oneshot::channel::<u8>();
    thread::scope(|scope| {
        scope.spawn(|| drop(sender));
        drop(receiver);
    });
}
