use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use causal::loom::cell::Cell;
use causal::loom::future::{AtomicWaker, block_on};
use causal::loom::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use causal::loom::sync::atomic::{AtomicBool, AtomicUsize};
use causal::loom::sync::{Barrier, Mutex, Notify};
use causal::loom::{self, thread};

use super::{fails_with, passes};

#[test]
fn there_is_no_thread_limit() {
    const THREADS: usize = 4 * loom::MAX_THREADS;
    passes(|| {
        let shared = Rc::new((Mutex::new(0), Barrier::new(THREADS)));
        for shared in std::iter::repeat_n(shared, THREADS) {
            thread::spawn(move || {
                *shared.0.lock().unwrap() += 1;
                shared.1.wait();
                assert_eq!(*shared.0.lock().unwrap(), THREADS);
            });
        }
    });
}

#[test]
fn a_panic_on_any_thread_is_the_failure_even_if_others_wait_for_it() {
    fails_with("the worker broke", || {
        thread::spawn(|| panic!("the worker broke"));
        thread::park();
    });
}

#[test]
fn a_thread_that_never_finishes_is_a_deadlock() {
    fails_with("deadlock", || _ = thread::spawn(thread::park));
}

#[test]
fn threads_have_looms_names_and_numbers() {
    passes(|| {
        let first = thread::current();
        assert_eq!((format!("{:?}", first.id()), first.name()), ("ThreadId(0)".into(), None));
        let builder = thread::Builder::new().name("second".into()).stack_size(4096);
        let second = builder.spawn(move || (first.unpark(), thread::current()).1).unwrap();
        thread::park();
        let id = second.thread().id();
        let seen = second.join().unwrap();
        assert_eq!((seen.id(), seen.name()), (id, Some("second")));
    });
}

#[test]
fn a_notify_orders_but_may_wake_once_for_no_reason() {
    let wait = |checks: bool| {
        let shared = Rc::new((Notify::new(), Cell::new(0), AtomicBool::new(false)));
        let theirs = shared.clone();
        thread::spawn(move || {
            theirs.1.set(1);
            theirs.2.store(true, Release);
            theirs.0.notify();
        });
        shared.0.wait();
        if checks && !shared.2.load(Acquire) {
            shared.0.wait();
        }
        shared.1.get();
    };
    passes(move || wait(true));
    fails_with("data race", move || wait(false));
}

#[test]
fn a_lost_wakeup_of_a_future_is_a_deadlock() {
    let wait = |registers_first: bool| {
        let shared = Rc::new((AtomicWaker::new(), AtomicBool::new(false)));
        let theirs = shared.clone();
        thread::spawn(move || {
            theirs.1.store(true, Relaxed);
            theirs.0.wake();
        });
        block_on(poll_fn(|context| {
            let was_set = shared.1.load(Relaxed);
            shared.0.register_by_ref(context.waker());
            let is_set = if registers_first { shared.1.load(Relaxed) } else { was_set };
            if is_set { Poll::Ready(()) } else { Poll::Pending }
        }));
    };
    passes(move || wait(true));
    fails_with("deadlock", move || wait(false));
}

#[test]
fn nothing_is_explored_between_stop_and_explore() {
    let add_twice = |prepare: fn()| {
        prepare();
        let count = Rc::new(AtomicUsize::new(0));
        let theirs = count.clone();
        let other = thread::spawn(move || theirs.store(theirs.load(Relaxed) + 1, Relaxed));
        count.store(count.load(Relaxed) + 1, Relaxed);
        other.join().unwrap();
        assert_eq!(count.load(Relaxed), 2, "an update was lost");
    };
    passes(move || add_twice(loom::stop_exploring));
    passes(move || add_twice(|| (loom::skip_branch(), loom::explore()).1));
    fails_with("an update was lost", move || {
        add_twice(|| (loom::stop_exploring(), loom::explore()).1)
    });
}
