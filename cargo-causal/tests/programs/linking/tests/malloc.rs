use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

#[link(name = "malloc", kind = "static", modifiers = "+whole-archive")]
unsafe extern "C" {}

#[test]
fn race_beside_another_malloc() {
    static mut COUNT: u32 = 0;
    let arrivals = AtomicU8::new(0);
    let meet = |count| {
        arrivals.fetch_add(1, Relaxed);
        while arrivals.load(Relaxed) < count {
            thread::yield_now();
        }
    };
    let step = || (meet(2), unsafe { COUNT = 1 }, meet(4));
    thread::scope(|scope| _ = (scope.spawn(step), step()));
}
