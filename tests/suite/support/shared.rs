//! Memory with no protection, and threads to use it.

pub use instrumented::{Shared, both};

#[causal::instrument]
mod instrumented {
    use std::cell::UnsafeCell;
    use std::thread;

    pub struct Shared(UnsafeCell<u32>);

    // SAFETY: none. These tests are about what happens when it is shared without ordering.
    unsafe impl Sync for Shared {}

    impl Shared {
        pub const fn new() -> Shared {
            Shared(UnsafeCell::new(0))
        }

        pub fn read(&self) -> u32 {
            // SAFETY: the pointer is valid; a race is what is being tested.
            unsafe { *self.0.get() }
        }

        pub fn write(&self) {
            // SAFETY: as in `read`.
            unsafe { *self.0.get() = 1 }
        }
    }

    /// Runs `a` on a new thread, and `b` on this one.
    pub fn both<A: Send, B>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B) -> (A, B) {
        thread::scope(|scope| {
            let a = scope.spawn(a);
            let b = b();
            (a.join().unwrap(), b)
        })
    }
}
