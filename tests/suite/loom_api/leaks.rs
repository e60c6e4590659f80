use std::future::poll_fn;
use std::mem::forget;
use std::task::Poll;

use causal::loom::alloc::{Layout, Track, alloc, dealloc};
use causal::loom::future::block_on;
use causal::loom::sync::{Arc, mpsc};
use causal::loom::thread;

use super::{fails_with, passes};

#[test]
fn an_arc_leaks_unless_every_owner_goes() {
    passes(|| {
        let pointer = Arc::into_raw(Arc::new(1));
        // SAFETY: there are two owners, and each is taken once.
        let [one, other] = unsafe {
            Arc::increment_strong_count(pointer);
            [Arc::from_raw(pointer), Arc::from_raw(pointer)]
        };
        // Nobody claims this result, so it is dropped after the thread's body.
        thread::spawn(move || other);
        _ = Arc::try_unwrap(one);
    });
    let made = format!("Arc leaked. The one made at {}:{}", file!(), line!() + 1);
    fails_with(&made, || forget(Arc::new(1).clone()));
}

#[test]
fn a_block_is_freed_exactly_once() {
    let free = |times: usize| {
        let layout = Layout::new::<u64>();
        // SAFETY: the layout has a size, and a second free is refused.
        unsafe {
            let block = alloc(layout);
            (0..times).for_each(|_| dealloc(block, layout));
        }
    };
    fails_with("Allocation leaked", move || free(0));
    passes(move || free(1));
    fails_with("pointer not tracked", move || free(2));
}

#[test]
fn a_leak_on_a_thread_that_outlives_the_first_is_found() {
    passes(|| _ = thread::spawn(|| Track::new(1).into_inner()));
    fails_with("Allocation leaked", || _ = thread::spawn(|| forget(Track::new(1))));
}

#[test]
fn a_message_leaks_with_its_receiver() {
    let send = |end: fn(mpsc::Receiver<u8>)| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || _ = sender.send(1));
        end(receiver);
    };
    passes(move || send(drop));
    fails_with("Messages leaked", move || send(forget));
}

#[test]
fn a_waker_can_leak() {
    fails_with("Arc leaked", || {
        block_on(poll_fn(|context| {
            forget(context.waker().clone());
            Poll::Ready(())
        }))
    });
}
