// Programs whose traces the tests of `cargo causal` read.
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::{Mutex, mpsc};
use std::thread;

use tracing_subscriber::prelude::*;

#[test]
fn one_after_another() {
    static TOTAL: Mutex<u32> = Mutex::new(0);
    for _ in 0..2 {
        thread::spawn(|| *TOTAL.lock().unwrap() += 1).join().unwrap();
    }
}

#[test]
fn overtaking() {
    let ((near, near_end), (far, far_end)) = (mpsc::channel(), mpsc::sync_channel(1));
    let sender = thread::Builder::new().name("sender".into()).spawn(move || {
        far.send(1).unwrap();
        near.send(2).unwrap();
    });
    assert_eq!([near_end.recv(), far_end.recv()], [Ok(2), Ok(1)]);
    sender.unwrap().join().unwrap();
}

#[test]
fn hand_off() {
    static mut DATA: u64 = 0;
    tracing_subscriber::registry().with(causal::TracingLayer::new()).init();
    let (ready, is_waiting) = (AtomicBool::new(false), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            let _span = tracing::info_span!("fill", id = 7).entered();
            while !is_waiting.load(Relaxed) {}
            tracing::info!("filling");
            unsafe { DATA = 42 };
            ready.store(true, Relaxed);
            while is_waiting.load(Relaxed) {}
        });
        is_waiting.store(true, Relaxed);
        while !ready.load(Acquire) {}
        std::hint::black_box(unsafe { DATA });
        is_waiting.store(false, Relaxed);
    });
}

#[test]
fn overtaking_before_a_receive() {
    static HAS_SENT: AtomicBool = AtomicBool::new(false);
    let ((near, near_end), (far, far_end)) = (mpsc::channel(), mpsc::sync_channel(1));
    let sender = thread::Builder::new().name("sender".into()).spawn(move || {
        far.send(1).unwrap();
        near.send(2).unwrap();
        HAS_SENT.store(true, Relaxed);
    });
    while !HAS_SENT.load(Relaxed) {
        thread::yield_now();
    }
    assert_eq!([near_end.recv(), far_end.recv()], [Ok(2), Ok(1)]);
    sender.unwrap().join().unwrap();
}
