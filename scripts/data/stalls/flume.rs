//! A receiver that was woken for a message which another took checked for a disconnection, and only then
//! queued itself again. It missed a last sender that left in between. The repair is the second check in
//! `RecvFut::poll_inner` of 0.10.0, which the changelog does not list.
//! buggy: flume = { version = "=0.9.2", default-features = false, features = ["async"] }
//! fixed: flume = { version = "=0.10.0", default-features = false, features = ["async"] }
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

#[test]
fn trigger() {
    let (sender, receiver) = flume::unbounded();
    thread::scope(|s| {
        let other = s.spawn(|| block_on(receiver.recv_async()).is_ok());
        sender.send(7).unwrap();
        let is_mine = receiver.try_recv().is_ok();
        drop(sender);
        assert_ne!(other.join().unwrap(), is_mine);
    });
}

fn block_on<F: Future>(future: F) -> F::Output {
    struct Unpark(Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(value) => return value,
            Poll::Pending => thread::park(),
        }
    }
}
