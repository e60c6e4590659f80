//! Annotated tests, one sound and one not.

use std::thread;

#[causal::test(schedules = 30)]
fn joined() {
    static mut COUNT: u32 = 0;
    thread::spawn(|| unsafe { COUNT = 1 }).join().unwrap();
    unsafe { COUNT = 2 };
}

#[causal::test]
fn unjoined() {
    static mut COUNT: u32 = 0;
    let other = thread::spawn(|| unsafe { COUNT = 1 });
    unsafe { COUNT = 2 };
    other.join().unwrap();
}

fn hidden() {
    static mut COUNT: u32 = 0;
    unsafe { COUNT = 1 };
}

#[causal::test(schedules = 5)]
fn without_accesses() {
    thread::spawn(hidden).join().unwrap();
}
