//! Like `loom::future`.

use std::pin::pin;
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};

use super::sync::{Arc, Mutex, Notify};
use super::thread;

/// Polls `future` on this thread until it is ready. A waker that leaks fails the model.
#[track_caller]
pub fn block_on<F: Future>(future: F) -> F::Output {
    let (mut future, notify) = (pin!(future), Arc::new(Notify::new()));
    // SAFETY: the pointer is an owner of the `Arc`, as the table's functions expect.
    let waker = unsafe { Waker::new(Arc::into_raw(notify.clone()).cast(), &WAKER) };
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => notify.wait(),
        }
    }
}

// SAFETY: in each function, `data` is an owner of an `Arc<Notify>`. The second and the last
// consume it.
static WAKER: RawWakerVTable = RawWakerVTable::new(
    |data| {
        unsafe { Arc::<Notify>::increment_strong_count(data.cast()) };
        RawWaker::new(data, &WAKER)
    },
    |data| unsafe { Arc::<Notify>::from_raw(data.cast()) }.notify(),
    |data| unsafe { &*data.cast::<Notify>() }.notify(),
    |data| unsafe { Arc::<Notify>::decrement_strong_count(data.cast()) },
);

/// Holds the waker of one task, for other threads to wake.
#[derive(Debug, Default)]
pub struct AtomicWaker(Mutex<Option<Waker>>);

impl AtomicWaker {
    /// Creates an `AtomicWaker` that holds no waker.
    pub fn new() -> AtomicWaker {
        AtomicWaker::default()
    }

    /// Keeps `waker`. If another thread is using this just now, it wakes the task instead.
    #[track_caller]
    pub fn register(&self, waker: Waker) {
        match self.0.try_lock() {
            Ok(mut kept) => *kept = Some(waker),
            Err(_) => {
                waker.wake();
                thread::yield_now();
            }
        }
    }

    /// Registers a clone of `waker`.
    #[track_caller]
    pub fn register_by_ref(&self, waker: &Waker) {
        self.register(waker.clone());
    }

    /// Takes the waker out, if there is one.
    #[track_caller]
    pub fn take_waker(&self) -> Option<Waker> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner).take()
    }

    /// Takes the waker out, and wakes its task.
    #[track_caller]
    pub fn wake(&self) {
        self.take_waker().into_iter().for_each(Waker::wake);
    }
}
