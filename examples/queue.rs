//! A lock-free queue for one producer and one consumer, checked under schedules.
//!
//! `cargo test --example queue` passes. Make any `Acquire` or `Release` here `Relaxed`, and it
//! reports a race.

#[cfg_attr(test, causal::instrument)]
mod queue {
    use std::cell::UnsafeCell;
    use std::sync::Arc;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use std::thread;

    const CAPACITY: usize = 2;

    #[derive(Default)]
    struct Ring {
        slots: [UnsafeCell<u32>; CAPACITY],
        /// How many values have been popped, and how many pushed.
        head: AtomicUsize,
        tail: AtomicUsize,
    }

    // SAFETY: the consumer uses the slots from `head` to `tail`, and the producer the others.
    unsafe impl Sync for Ring {}

    struct Producer(Arc<Ring>);
    struct Consumer(Arc<Ring>);

    impl Producer {
        fn push(&mut self, value: u32) {
            let tail = self.0.tail.load(Relaxed);
            while tail - self.0.head.load(Acquire) == CAPACITY {
                thread::yield_now();
            }
            // SAFETY: the consumer has released this slot.
            unsafe { *self.0.slots[tail % CAPACITY].get() = value };
            self.0.tail.store(tail + 1, Release);
        }
    }

    impl Consumer {
        fn pop(&mut self) -> u32 {
            let head = self.0.head.load(Relaxed);
            while self.0.tail.load(Acquire) == head {
                thread::yield_now();
            }
            // SAFETY: the producer has released this slot.
            let value = unsafe { *self.0.slots[head % CAPACITY].get() };
            self.0.head.store(head + 1, Release);
            value
        }
    }

    pub fn pass_along(count: u32) -> Vec<u32> {
        let ring = Arc::new(Ring::default());
        let (mut producer, mut consumer) = (Producer(ring.clone()), Consumer(ring));
        thread::scope(|scope| {
            scope.spawn(|| (0..count).for_each(|value| producer.push(value)));
            (0..count).map(|_| consumer.pop()).collect()
        })
    }
}

fn main() {
    println!("{:?}", queue::pass_along(5));
}

#[causal::test(schedules = 100)]
fn values_arrive_in_order() {
    assert_eq!(queue::pass_along(5), [0, 1, 2, 3, 4]);
}
