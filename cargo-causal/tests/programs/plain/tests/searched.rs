//! Tests that mean something only under schedules.

use std::collections::HashSet;
use std::io::{self, Read};
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, RwLock, mpsc};
use std::time::{Duration, SystemTime};
use std::{process, thread};

use helper::{Shared, both};

#[test]
fn passes_with_fresh_statics() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    assert_eq!(RUNS.fetch_add(1, SeqCst), 0);
    println!("said once");
}

#[test]
fn passes_a_day_on_the_calendar() {
    let (began, day) = (SystemTime::now(), Duration::from_secs(86_400));
    thread::sleep(day);
    assert!(began.elapsed().unwrap() >= day);
}

#[test]
fn passes_with_a_thread_left_in_a_read() {
    let (mut from, to) = io::pipe().unwrap();
    std::mem::forget(to);
    thread::spawn(move || from.read(&mut [0]));
}

#[test]
#[should_panic = "as it should"]
fn passes_by_panicking() {
    panic!("as it should");
}

/// Whether the second thread saw the first halfway.
fn is_caught() -> bool {
    let (busy, caught) = (AtomicBool::new(false), AtomicBool::new(false));
    let work = || [true, false].into_iter().for_each(|value| busy.store(value, SeqCst));
    both(work, || caught.store(busy.load(SeqCst), SeqCst));
    caught.into_inner()
}

#[test]
fn fails_with_chance_in_its_message() {
    let (order, block) = (HashSet::<u8>::from_iter(0..9), Box::new(0));
    assert!(!is_caught(), "chance: {order:?} {block:p} {:p}", &order);
}

#[test]
fn aborts() {
    if is_caught() {
        process::abort();
    }
}

#[test]
fn deadlocks_three_ways() {
    let (lock, table, (_sender, receiver)) =
        (Mutex::new(()), RwLock::new(()), mpsc::channel::<()>());
    let _held = (lock.lock(), table.read());
    thread::scope(|scope| {
        scope.spawn(|| drop(lock.lock()));
        scope.spawn(|| drop(table.write()));
        scope.spawn(move || receiver.recv());
    });
}

#[test]
fn race_of_writers_under_a_read_lock() {
    let (lock, count) = (RwLock::new(()), Shared::new());
    let work = || (lock.read(), count.bump()).1;
    both(work, work);
}

#[test]
fn race_after_a_relaxed_hand_over() {
    let (is_ready, count) = (AtomicBool::new(false), Shared::new());
    thread::scope(|scope| {
        scope.spawn(|| (count.bump(), is_ready.store(true, Relaxed)));
        scope.spawn(|| is_ready.load(Acquire).then(|| count.bump()));
    });
}

#[test]
fn never_ends() {
    let flag = AtomicBool::new(false);
    while !flag.load(SeqCst) {}
}

#[test]
fn x86_fence_of_an_update_and_a_compiler_fence() {
    use std::sync::atomic::{AtomicBool, Ordering, compiler_fence};
    let flags = [AtomicBool::new(false), AtomicBool::new(false)];
    let sees_other = |me: usize| {
        flags[me].store(true, Ordering::Relaxed);
        AtomicBool::new(false).fetch_or(false, Ordering::SeqCst);
        compiler_fence(Ordering::SeqCst);
        flags[1 - me].load(Ordering::Relaxed)
    };
    std::thread::scope(|scope| {
        let other = scope.spawn(|| sees_other(1));
        assert!(sees_other(0) | other.join().unwrap());
    });
}

/// The flag is written in assembly, by a store that releases only on x86.
#[test]
fn x86_order_of_a_plain_store() {
    use std::sync::atomic::{AtomicU8, Ordering};
    static mut DATA: u8 = 0;
    static FLAG: AtomicU8 = AtomicU8::new(0);
    let writer = std::thread::spawn(|| unsafe {
        DATA = 1;
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("strb {:w}, [{}]", in(reg) 1, in(reg) FLAG.as_ptr());
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!("mov byte ptr [{}], 1", in(reg) FLAG.as_ptr());
    });
    while !writer.is_finished() {}
    assert_eq!(FLAG.load(Ordering::Acquire), 1);
    assert_eq!(unsafe { DATA }, 1);
}
