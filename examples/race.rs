//! Prints the report of a real race: `cargo run --example race`.

#[causal::instrument]
mod hand_off {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::{Acquire, Relaxed};
    use std::thread;

    static mut DATA: u64 = 0;

    pub fn run() {
        let ready = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                unsafe { DATA = 42 };
                ready.store(true, Relaxed);
            });
            while !ready.load(Acquire) {}
            assert_eq!(unsafe { DATA }, 42);
        });
    }
}

fn main() {
    print!("{}", causal::check(hand_off::run));
}
