//! Tests as the harness sees them.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::{Mutex, mpsc};
use std::thread;

use crate::shared::{Shared, both};

pub fn race() {
    let x = Shared::new();
    both(|| x.write(), || x.read());
}

#[causal::test]
fn report() {
    static mut DATA: u64 = 0;
    let (lock, ready) = (Mutex::new(()), AtomicBool::new(false));
    thread::scope(|scope| {
        let producer = thread::Builder::new().name("producer".into()).spawn_scoped(scope, || {
            let _guard = lock.lock();
            // SAFETY: none; this is the race.
            unsafe { DATA = 1 };
            ready.store(true, Relaxed);
        });
        while !ready.load(Acquire) {}
        for _ in 0..3 {
            // SAFETY: the same.
            assert_eq!(unsafe { DATA }, 1);
        }
        producer.unwrap().join().unwrap();
    });
}

#[causal::test(expect_race)]
fn expected_race() {
    race();
}

#[causal::test(expect_race)]
fn expected_race_is_missing() {}

#[causal::test]
#[should_panic(expected = "data race")]
fn should_panic_for_the_race() {
    race();
}

#[causal::test]
#[should_panic]
fn should_panic_for_something_else() {
    race();
    panic!("as promised");
}

#[causal::test(schedules = 3)]
#[should_panic(expected = "as promised")]
fn should_panic_without_a_race() {
    panic!("as promised");
}

#[causal::test(schedules = 3)]
fn returns_an_error() -> Result<(), String> {
    Err("no good".into())
}

#[causal::test]
fn checks_nothing() {}

#[causal::test]
fn has_a_foreign_thread() {
    let (x, (sender, receiver)) = (Shared::new(), mpsc::channel());
    x.write();
    on_a_foreign_thread(|| (x.write(), sender.send(()).unwrap()).0);
    receiver.recv().unwrap();
    both(|| x.read(), || x.read());
}

/// Out of the attribute's sight.
fn on_a_foreign_thread(work: impl FnOnce() + Send) {
    unseen::run(work);
}

mod unseen {
    pub fn run(work: impl FnOnce() + Send) {
        std::thread::scope(|scope| drop(scope.spawn(work)));
    }
}

#[causal::instrument]
#[test]
fn records_no_access() {
    std::thread::spawn(|| ()).join().unwrap();
}

#[causal::test]
#[should_panic(expected = "overflow")]
fn overflow() {
    static mut COUNT: u32 = 0;
    let other = std::thread::spawn(|| unsafe { COUNT = 1 });
    unsafe { COUNT = 2 };
    other.join().unwrap();
}
