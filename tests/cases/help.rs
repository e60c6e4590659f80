// Racy programs, each with the help that its report must give. `{a}` is the line marked `// a`.
// With REPAIRED set, each makes the change that its help names, and has no race.
// A thread that may end early keeps its handle: dropping that would order it before its parent.
use std::cell::UnsafeCell;
use std::hint::black_box;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
use std::sync::{Barrier, Mutex, RwLock, mpsc};
use std::thread;

/// std's way to read a variable takes a lock, which would order the threads.
fn repaired() -> bool {
    unsafe extern "C" {
        fn getenv(name: *const std::ffi::c_char) -> *const std::ffi::c_char;
    }
    unsafe { !getenv(c"REPAIRED".as_ptr()).is_null() }
}

fn relaxed_until_repaired(ordering: Ordering) -> Ordering {
    if repaired() { ordering } else { Relaxed }
}

#[derive(Default)]
struct Shared(UnsafeCell<u64>);
unsafe impl Sync for Shared {}

impl Shared {
    fn get(&self) -> *mut u64 {
        self.0.get()
    }
}

/// Runs each step on a thread of its own, in turn. The counter orders nothing, and is a decoy.
fn in_turn(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    let turn = AtomicUsize::new(0);
    let take_turn = |number: usize, step: Box<dyn FnOnce() + Send + '_>| {
        turn.fetch_add(1, Relaxed);
        while turn.load(Relaxed) < 2 + number {
            thread::yield_now();
        }
        step();
        turn.fetch_add(1, Relaxed);
        while turn.load(Relaxed) < 4 {
            thread::yield_now();
        }
    };
    thread::scope(|s| {
        s.spawn(|| take_turn(0, Box::new(first)));
        s.spawn(|| take_turn(1, Box::new(second)));
    });
}

// help: make the store at {a} `Release`
#[test]
fn relaxed_store() {
    let (data, ready) = (Shared::default(), AtomicBool::new(false));
    let write = || {
        unsafe { *data.get() = 1 };
        ready.store(true, relaxed_until_repaired(Release)); // a
    };
    in_turn(write, || {
        while !ready.load(Acquire) {}
        black_box(unsafe { *data.get() });
    });
}

// help: make the load at {a} `Acquire`
#[test]
fn relaxed_load_after_a_release_fence() {
    let (data, ready) = (Shared::default(), AtomicBool::new(false));
    let write = || {
        unsafe { *data.get() = 1 };
        fence(Release);
        ready.store(true, Relaxed);
    };
    in_turn(write, || {
        while !ready.load(relaxed_until_repaired(Acquire)) {} // a
        black_box(unsafe { *data.get() });
    });
}

// help: make the store at {a} `Release` and the load at {b} `Acquire`
#[test]
fn both_relaxed() {
    let (data, ready) = (Shared::default(), AtomicBool::new(false));
    let write = || {
        unsafe { *data.get() = 1 };
        ready.store(true, relaxed_until_repaired(Release)); // a
    };
    in_turn(write, || {
        while !ready.load(relaxed_until_repaired(Acquire)) {} // b
        black_box(unsafe { *data.get() });
    });
}

// help: make the read-modify-write at {a} `AcqRel`
#[test]
fn last_owner_does_not_acquire() {
    let (data, owners) = (Shared::default(), AtomicUsize::new(2));
    let ordering = if repaired() { AcqRel } else { Release };
    let leave = || {
        black_box(unsafe { *data.get() });
        let were = owners.fetch_sub(1, ordering); // a
        if were == 1 {
            unsafe { *data.get() = 0 };
        }
    };
    in_turn(leave, leave);
}

// help: make the load at {a} `Acquire`
#[test]
fn relaxed_failure_ordering() {
    let (data, taken) = (Shared::default(), AtomicBool::new(false));
    let write = || {
        unsafe { *data.get() = 1 };
        taken.store(true, Release);
    };
    let failure = relaxed_until_repaired(Acquire);
    in_turn(write, || {
        while taken.compare_exchange(false, false, AcqRel, failure).is_ok() {} // a
        black_box(unsafe { *data.get() });
    });
}

// help: make the load at {a} `Acquire`
#[test]
fn weak_link_in_a_third_thread() {
    let (data, first, second) = (Shared::default(), AtomicBool::new(false), Mutex::new(false));
    thread::scope(|s| {
        let _writer = s.spawn(|| {
            unsafe { *data.get() = 1 };
            first.store(true, Release);
        });
        let _relay = s.spawn(|| {
            while !first.load(relaxed_until_repaired(Acquire)) {} // a
            *second.lock().unwrap() = true;
        });
        while !*second.lock().unwrap() {
            thread::yield_now();
        }
        black_box(unsafe { *data.get() });
    });
}

// help: make the read-modify-write at {a} `Release`
#[test]
fn weak_head_of_a_long_release_sequence() {
    let (data, count) = (Shared::default(), &AtomicUsize::new(0));
    let wait_for = |number, ordering| {
        while count.load(ordering) < number {
            thread::yield_now();
        }
    };
    thread::scope(|s| {
        let _writer = s.spawn(|| {
            unsafe { *data.get() = 1 };
            count.fetch_add(1, relaxed_until_repaired(Release)); // a
        });
        let _others = [1, 2, 3, 4].map(|number| {
            s.spawn(move || {
                wait_for(number, Relaxed);
                count.fetch_add(1, Relaxed);
            })
        });
        wait_for(5, Relaxed);
        count.load(Acquire);
        black_box(unsafe { *data.get() });
    });
}

// help: move the write at {b} before the spawn at {a}, or join thread 1 before it
#[test]
fn lock_that_is_held_until_the_join() {
    let (data, lock) = (Shared::default(), Mutex::new(()));
    let write = || unsafe { *data.get() = 1 }; // b
    let _guard = lock.lock().unwrap();
    thread::scope(|s| {
        repaired().then(write);
        let _handle = s.spawn(|| black_box(unsafe { *data.get() })); // a
        (!repaired()).then(write);
    });
}

// help: hold the lock taken at {a} during the read at {b} too
#[test]
fn lock_on_one_side() {
    let (data, lock) = (Shared::default(), Mutex::new(()));
    let write = || {
        let _guard = lock.lock().unwrap(); // a
        unsafe { *data.get() = 1 };
    };
    in_turn(write, || {
        let _guard = repaired().then(|| lock.lock().unwrap());
        black_box(unsafe { *data.get() }); // b
    });
}

// help: hold the lock taken at {a} during the read at {b} too
#[test]
fn lock_on_one_side_after_an_earlier_hold() {
    let (data, stage) = (Shared::default(), Mutex::new(0));
    let steps = AtomicUsize::new(0);
    let wait_for = |step| {
        while steps.load(Relaxed) < step {
            thread::yield_now();
        }
    };
    thread::scope(|s| {
        s.spawn(|| {
            *stage.lock().unwrap() = 1;
            wait_for(1);
            let guard = stage.lock().unwrap(); // a
            unsafe { *data.get() = 1 };
            drop(guard);
            steps.fetch_add(1, Relaxed);
        });
        while *stage.lock().unwrap() == 0 {
            thread::yield_now();
        }
        steps.fetch_add(1, Relaxed);
        wait_for(2);
        let _guard = repaired().then(|| stage.lock().unwrap());
        black_box(unsafe { *data.get() }); // b
    });
}

// help: hold a write lock during the write at {b}, to shut out the read lock taken at {a}
#[test]
fn read_lock_against_a_bare_write() {
    let (data, lock) = (Shared::default(), RwLock::new(()));
    let read = || {
        let _guard = lock.read().unwrap(); // a
        black_box(unsafe { *data.get() });
    };
    in_turn(read, || {
        let _guard = repaired().then(|| lock.write().unwrap());
        unsafe { *data.get() = 1 }; // b
    });
}

// help: take a write lock in place of the read lock taken at {a}, and hold that lock during the read at {b} too
#[test]
fn write_under_a_read_lock_against_a_bare_read() {
    let (data, lock) = (Shared::default(), RwLock::new(()));
    let write = || {
        let _shared = (!repaired()).then(|| lock.read().unwrap()); // a
        let _exclusive = repaired().then(|| lock.write().unwrap());
        unsafe { *data.get() = 1 };
    };
    in_turn(write, || {
        let _guard = repaired().then(|| lock.read().unwrap());
        black_box(unsafe { *data.get() }); // b
    });
}

// help: hold the same lock on both sides: the lock taken at {a} is not the lock taken at {b}
#[test]
fn different_locks() {
    let (data, one, other) = (Shared::default(), Mutex::new(()), Mutex::new(()));
    let write = || {
        let _guard = one.lock().unwrap(); // a
        unsafe { *data.get() = 1 };
    };
    in_turn(write, || {
        let _guard = if repaired() { &one } else { &other }.lock().unwrap(); // b
        unsafe { *data.get() = 2 };
    });
}

// help: take a write lock in place of the read lock taken at {a}
#[test]
fn write_under_a_read_lock() {
    let (data, lock) = (Shared::default(), RwLock::new(()));
    let write = || {
        let shared = (!repaired()).then(|| lock.read().unwrap()); // a
        let _exclusive = repaired().then(|| lock.write().unwrap());
        unsafe { *data.get() = 1 };
        // The two holds must overlap: std's own lock happens to order one reader after another.
        std::mem::forget(shared);
    };
    in_turn(write, || {
        let _guard = lock.read().unwrap();
        black_box(unsafe { *data.get() });
    });
}

// help: move the write at {b} before the unlock of the lock taken at {a}
// whole program: move the write at {b} before the unlock at {c}
#[test]
fn write_after_the_unlock() {
    let (data, ready) = (Shared::default(), Mutex::new(false));
    let write = || unsafe { *data.get() = 1 }; // b
    let publish = || {
        let mut guard = ready.lock().unwrap(); // a
        *guard = true;
        repaired().then(write);
        drop(guard); // c
        (!repaired()).then(write);
    };
    in_turn(publish, || {
        assert!(*ready.lock().unwrap());
        black_box(unsafe { *data.get() });
    });
}

// help: move the write at {b} before the send at {a}
#[test]
fn write_after_the_send() {
    let (data, (sender, receiver)) = (&Shared::default(), mpsc::channel());
    let write = || unsafe { *data.get() = 1 }; // b
    let publish = || {
        repaired().then(write);
        sender.send(()).unwrap(); // a
        (!repaired()).then(write);
    };
    in_turn(publish, move || {
        receiver.recv().unwrap();
        black_box(unsafe { *data.get() });
    });
}

// help: move the write at {b} before the release at {a}
#[test]
fn write_after_the_release_and_a_count() {
    let (data, ready, count) = (Shared::default(), AtomicBool::new(false), AtomicUsize::new(0));
    let write = || unsafe { *data.get() = 1 }; // b
    let publish = || {
        repaired().then(write);
        ready.store(true, Release); // a
        count.fetch_add(1, Relaxed);
        (!repaired()).then(write);
    };
    in_turn(publish, || {
        while !ready.load(Acquire) {}
        black_box(unsafe { *data.get() });
    });
}

// help: join thread 1 before the read at {a}
#[test]
fn result_read_before_the_join() {
    let data = Shared::default();
    thread::scope(|s| {
        let child = s.spawn(|| unsafe { *data.get() = 1 });
        if repaired() {
            child.join().unwrap();
        }
        black_box(unsafe { *data.get() }); // a
    });
}

// help: move the write at {b} before the spawn at {a}, or join thread 1 before it
#[test]
fn input_written_after_the_spawn() {
    let data = Shared::default();
    let write = || unsafe { *data.get() = 1 }; // b
    thread::scope(|s| {
        repaired().then(write);
        let _handle = s.spawn(|| black_box(unsafe { *data.get() })); // a
        (!repaired()).then(write);
    });
}

// help: none
#[test]
fn write_under_a_read_lock_that_both_hold_at_a_barrier() {
    let (data, lock, barrier) = (Shared::default(), RwLock::new(()), Barrier::new(2));
    let write = || {
        let _guard = lock.read().unwrap();
        if barrier.wait().is_leader() || !repaired() {
            unsafe { *data.get() = 1 };
        }
    };
    thread::scope(|s| _ = (s.spawn(write), s.spawn(write)));
}

// help: none
#[test]
fn no_evidence() {
    let data = Shared::default();
    thread::scope(|s| {
        let write = || unsafe { *data.get() = 1 };
        let _handles = (s.spawn(write), (!repaired()).then(|| s.spawn(write)));
    });
}
