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

/// Its load is too weak.
#[derive(Default)]
pub struct WeakLatch(AtomicBool);

impl WeakLatch {
    pub fn open(&self) {
        self.0.store(true, Ordering::Release);
    }

    pub fn is_open(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
