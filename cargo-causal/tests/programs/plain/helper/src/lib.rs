use std::cell::UnsafeCell;
use std::thread;

/// A number that any thread may touch, with no protection.
#[derive(Default)]
pub struct Shared(UnsafeCell<u32>);

unsafe impl Sync for Shared {}

impl Shared {
    pub const fn new() -> Shared {
        Shared(UnsafeCell::new(0))
    }

    #[inline(always)]
    pub fn bump(&self) {
        unsafe { *self.0.get() += 1 };
    }
}

pub fn both(a: impl FnOnce() + Send, b: impl FnOnce()) {
    thread::scope(|scope| {
        let other = scope.spawn(a);
        b();
        other.join().unwrap();
    });
}
