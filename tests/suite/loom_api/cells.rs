use std::rc::Rc;

use causal::loom::cell::{Cell, UnsafeCell};
use causal::loom::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use causal::loom::sync::atomic::{AtomicBool, AtomicI8, AtomicPtr, AtomicUsize, fence};
use causal::loom::thread;

use super::{fails_with, failure, passes};

const WRITE_LINE: u32 = line!() + 5;
fn message_passing(store: Ordering, load: Ordering) {
    let shared = Rc::new((Cell::new(0), AtomicBool::new(false)));
    let theirs = shared.clone();
    thread::spawn(move || {
        theirs.0.set(1);
        theirs.1.store(true, store);
    });
    if shared.1.load(load) {
        assert_eq!(shared.0.get(), 1);
    }
}

#[test]
fn a_race_has_its_lines_its_replay_line_and_looms_words() {
    passes(|| message_passing(Release, Acquire));
    let message = failure(|| message_passing(Relaxed, Acquire));
    let lines = [WRITE_LINE, WRITE_LINE + 4].map(|line| format!("cells.rs:{line}"));
    for part in ["Causality violation", "data race", "CAUSAL_REPLAY=", &lines[0], &lines[1]] {
        assert!(message.contains(part), "no {part} in {message}");
    }
}

#[test]
fn a_free_that_only_stds_arc_orders_is_no_race() {
    passes(|| {
        let flag = std::sync::Arc::new(AtomicBool::new(false));
        let theirs = flag.clone();
        thread::spawn(move || theirs.store(true, Relaxed));
        flag.load(Relaxed);
    });
}

#[test]
fn a_cell_keeps_its_history_when_it_moves() {
    fails_with("data race", || {
        let shelf = Rc::new(std::cell::Cell::new(None));
        let theirs = shelf.clone();
        thread::spawn(move || theirs.set(Some(Cell::new(1))));
        shelf.take().map(|cell| cell.get());
    });
}

#[test]
fn making_an_atomic_is_a_write() {
    let publish = |order| {
        let pointer = Rc::new(AtomicPtr::<AtomicUsize>::default());
        let theirs = pointer.clone();
        let maker = thread::spawn(move || {
            let mut made = Box::new(AtomicUsize::new(1));
            theirs.store(&raw mut *made, order);
            made
        });
        // SAFETY: the box lives until the join.
        unsafe { pointer.load(Acquire).as_ref() }.map(|made| made.load(Relaxed));
        maker.join().unwrap();
    };
    passes(move || publish(Release));
    fails_with("data race", move || publish(Relaxed));
}

#[test]
fn an_unsynchronised_load_races_with_a_store() {
    fails_with("data race", || {
        let number = Rc::new(AtomicUsize::new(0));
        let theirs = number.clone();
        thread::spawn(move || theirs.store(1, SeqCst));
        // SAFETY: it is not, and the model says so.
        unsafe { number.unsync_load() };
    });
}

#[test]
fn an_access_lasts_as_long_as_its_guard() {
    let read = |is_dropped_first: bool| {
        let shared = Rc::new((UnsafeCell::new(0), AtomicBool::new(false)));
        let theirs = shared.clone();
        thread::spawn(move || {
            let guard = Some(theirs.0.get()).filter(|_| !is_dropped_first);
            theirs.1.store(true, Release);
            drop(guard);
        });
        if shared.1.load(Acquire) {
            shared.0.with_mut(|_| ());
        }
    };
    passes(move || read(true));
    fails_with("data race", move || read(false));
}

#[test]
fn accesses_of_one_thread_may_overlap_only_if_both_read() {
    passes(|| {
        let cell = UnsafeCell::new(0);
        cell.with(|_| cell.with(|_| ()));
    });
    fails_with("currently reading from cell", || {
        let cell = UnsafeCell::new(0);
        cell.with(|_| cell.with_mut(|_| ()));
    });
    fails_with("currently writing to cell", || {
        let cell = UnsafeCell::new(0);
        cell.with_mut(|_| cell.with(|_| ()));
    });
}

#[test]
fn a_load_may_be_stale_unless_fences_forbid_it() {
    let store_buffering = |order| {
        let flags = Rc::new([AtomicBool::new(false), AtomicBool::new(false)]);
        let sees_other = move |own: usize| {
            flags[own].store(true, Relaxed);
            fence(order);
            flags[1 - own].load(Relaxed)
        };
        let theirs = sees_other.clone();
        let other = thread::spawn(move || theirs(1));
        assert!(sees_other(0) | other.join().unwrap(), "neither saw the other");
    };
    passes(move || store_buffering(SeqCst));
    fails_with("neither saw the other", move || store_buffering(Ordering::AcqRel));
}

#[test]
fn values_are_as_stds() {
    passes(|| {
        let mut number = AtomicI8::new(-3);
        assert_eq!(number.fetch_max(-7, Relaxed), -3);
        assert_eq!(number.fetch_update(Relaxed, Relaxed, |old| Some(old * 2)), Ok(-3));
        number.with_mut(|value| *value -= 1);
        assert_eq!(number.compare_exchange(0, 1, Relaxed, Relaxed), Err(-7));
        assert_eq!(number.into_inner(), -7);
        let (one, two) = (Cell::new(1), Cell::new(2));
        one.swap(&two);
        assert_eq!((one.take(), one.get(), two.into_inner()), (2, 0, 1));
    });
}

#[test]
fn an_object_of_an_earlier_schedule_is_refused() {
    static KEPT: std::sync::OnceLock<AtomicBool> = std::sync::OnceLock::new();
    fails_with("not made in this schedule", || {
        KEPT.get_or_init(AtomicBool::default).load(Relaxed);
    });
}

#[test]
#[should_panic(expected = "only inside `model`")]
fn an_object_needs_a_model() {
    AtomicBool::new(false);
}
