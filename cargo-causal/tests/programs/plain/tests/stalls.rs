//! Tests that cannot end, or that fail in other ways than by a race.

use std::hint::black_box;
use std::io::{self, Read};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

#[test]
fn locks_twice_beside_a_timer() {
    thread::spawn(|| {
        loop {
            thread::sleep(Duration::from_millis(10));
        }
    });
    let lock = Mutex::new(());
    let _guards = (lock.lock(), lock.lock());
}

#[test]
fn awaits_what_is_never_sent() {
    let (_sender, receiver) = mpsc::channel::<()>();
    _ = receiver.recv();
}

#[test]
fn reads_its_own_pipe() {
    let (mut reader, _writer) = io::pipe().unwrap();
    _ = reader.read(&mut [0]);
}

#[test]
fn awaits_a_slow_sender() {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || (thread::sleep(Duration::from_millis(1600)), sender.send(())));
    receiver.recv().unwrap();
}

#[test]
fn hurries() {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || (thread::sleep(Duration::from_secs(2)), sender.send(())));
    receiver.recv_timeout(Duration::from_secs(1)).unwrap();
}

#[test]
fn reads_a_block_after_its_free() {
    let block = black_box(Box::into_raw(Box::new([0u64; 8])));
    unsafe {
        drop(Box::from_raw(block));
        black_box((*block)[5]);
    }
}
