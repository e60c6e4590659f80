use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, Ordering};

/// Takes its orderings from its caller.
#[derive(Default)]
pub struct Wrapper(AtomicBool);

impl Wrapper {
    pub fn load(&self, ordering: Ordering) -> bool {
        self.0.load(ordering)
    }

    pub fn store(&self, value: bool, ordering: Ordering) {
        self.0.store(value, ordering)
    }
}

/// Promises no order.
#[derive(Default)]
pub struct Gauge(AtomicBool);

impl Gauge {
    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed)
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }
}

/// It passes one value on, and its load is too weak.
#[derive(Default)]
pub struct WeakSlot(AtomicBool, UnsafeCell<u8>);

// SAFETY: none, as the tests are to find its race.
unsafe impl Sync for WeakSlot {}

impl WeakSlot {
    pub fn put(&self, value: u8) {
        unsafe { *self.1.get() = value };
        self.0.store(true, Ordering::Release);
    }

    pub fn get(&self) -> Option<u8> {
        self.0.load(Ordering::Relaxed).then(|| unsafe { *self.1.get() })
    }
}
