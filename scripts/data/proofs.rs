//! A small test of each crate, which scripts/dev prove-crates explores to the end.

use std::future::Future;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake};
use std::thread::{self, Thread};

#[causal::test(prove)]
fn crossbeam_queue() {
    let queue = crossbeam_queue::ArrayQueue::new(2);
    let early = thread::scope(|scope| {
        scope.spawn(|| queue.push(Box::new(1)).unwrap());
        scope.spawn(|| queue.push(Box::new(2)).unwrap());
        queue.pop()
    });
    let rest = std::iter::from_fn(|| queue.pop());
    assert_eq!(early.into_iter().chain(rest).map(|it| *it).sum::<u32>(), 3);
}

#[causal::test(prove)]
fn arc_swap() {
    let value = arc_swap::ArcSwap::from_pointee(vec![1]);
    thread::scope(|scope| {
        scope.spawn(|| value.store(Arc::new(vec![2])));
        assert!([1, 2].contains(&value.load()[0]));
    });
}

#[causal::test(prove)]
fn parking_lot() {
    let total = parking_lot::Mutex::new(0);
    let add = || *total.lock() += 1;
    thread::scope(|scope| {
        scope.spawn(add);
        add();
    });
    assert_eq!(total.into_inner(), 2);
}

#[causal::test(prove)]
fn tokio() {
    struct Unpark(Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let (sender, receiver) = tokio::sync::oneshot::channel();
    let (waker, mut receiver) = (Arc::new(Unpark(thread::current())).into(), pin!(receiver));
    let thread = thread::spawn(|| sender.send(Box::new(7)).unwrap());
    loop {
        match receiver.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(value) => break assert_eq!(*value.unwrap(), 7),
            Poll::Pending => thread::park(),
        }
    }
    thread.join().unwrap();
}
