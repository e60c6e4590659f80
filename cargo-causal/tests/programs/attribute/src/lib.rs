//! A library with no attribute.

use std::sync::{Arc, Mutex};
use std::thread;

pub fn race() {
    static mut COUNT: u32 = 0;
    let other = thread::spawn(|| unsafe { COUNT = 1 });
    unsafe { COUNT = 2 };
    other.join().unwrap();
}

pub fn add_one(total: Arc<Mutex<u32>>) {
    thread::spawn(move || *total.lock().unwrap() += 1).join().unwrap();
}

pub fn lock_both_ways() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    thread::scope(|scope| {
        scope.spawn(|| drop((a.lock(), b.lock())));
        drop((b.lock(), a.lock()));
    });
}

#[cfg(test)]
mod tests {
    #[causal::test]
    fn in_a_unit_test() {
        super::race();
    }
}
