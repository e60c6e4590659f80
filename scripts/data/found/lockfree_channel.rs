//! lockfree 0.5.1: a receiver uses a node whose initialisation it has not acquired.
//!
//! The receivers of `spmc` and `mpmc` advance the channel's front, and load it, with `Relaxed`.
//! needs: lockfree = "=0.5.1"
use std::thread;

use lockfree::channel::{mpmc, spmc};

#[test]
fn race_between_the_sender_and_a_second_receiver() {
    let (mut sender, receiver) = spmc::create();
    thread::scope(|scope| {
        scope.spawn(|| receiver.recv());
        scope.spawn(|| receiver.recv());
        sender.send(1).unwrap();
    });
}

#[test]
fn race_with_many_senders_too() {
    let (sender, receiver) = mpmc::create();
    thread::scope(|scope| {
        scope.spawn(|| receiver.recv());
        scope.spawn(|| receiver.recv());
        sender.send(1).unwrap();
    });
}
