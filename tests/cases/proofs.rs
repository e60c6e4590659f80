// Programs that are meant to get a false proof, with controls; model-labelled. A `clean` one has a proof that assumes
// nothing. An `unproved` one has a fault that a search may leave out, and then its line has the words in the comment.
#![allow(unused_must_use)]
use std::cell::{Cell, UnsafeCell};
use std::hint::black_box;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, fence};
use std::sync::{Arc, Condvar, Mutex, Once, RwLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

struct Shared<T>(UnsafeCell<T>);
unsafe impl<T> Sync for Shared<T> {}
impl<T> Shared<T> {
    fn get(&self) -> *mut T {
        self.0.get()
    }
}

/// Runs `waiter` beside a thread that sets its flag.
fn beside_a_store<R>(waiter: impl FnOnce(&AtomicBool) -> R) -> R {
    let flag = AtomicBool::new(false);
    beside(|| flag.store(true, Release), || waiter(&flag))
}

fn beside<R>(other: impl FnOnce() + Send, own: impl FnOnce() -> R) -> R {
    thread::scope(|scope| {
        let other = scope.spawn(other);
        (own(), other.join().unwrap()).0
    })
}

#[test]
fn clean_spin_lock_that_tests_before_it_swaps() {
    let (lock, data) = (AtomicBool::new(false), Shared(UnsafeCell::new(0)));
    let section = || {
        while lock.swap(true, Acquire) {
            while lock.load(Relaxed) {
                std::hint::spin_loop();
            }
        }
        unsafe { *data.get() += 1 };
        lock.store(false, Release);
    };
    beside(section, section);
}

#[test]
fn clean_loops_of_weak_exchanges() {
    let count = AtomicUsize::new(0);
    let add = || {
        let mut old = count.load(Relaxed);
        while let Err(actual) = count.compare_exchange_weak(old, old + 1, Relaxed, Relaxed) {
            old = actual;
        }
    };
    beside(add, || count.try_update(Relaxed, Relaxed, |old| old.checked_add(1)));
    assert_eq!(count.into_inner(), 2);
}

#[test]
fn clean_wait_in_a_loop() {
    let (items, changed) = (Mutex::new(Vec::new()), Condvar::new());
    let wait = || {
        let mut guard = items.lock().unwrap();
        while guard.is_empty() {
            guard = changed.wait(guard).unwrap();
        }
    };
    let fill = || {
        items.lock().unwrap().push(1);
        changed.notify_all();
    };
    beside(wait, fill);
}

#[test]
fn clean_polls_of_a_mutex_and_a_channel() {
    let (flag, (sender, receiver)) = (Mutex::new(false), mpsc::channel());
    let publish = || {
        *flag.lock().unwrap() = true;
        sender.send(()).unwrap();
    };
    beside(publish, || {
        while !*flag.lock().unwrap() {
            thread::sleep(Duration::from_millis(1));
        }
        while receiver.try_recv().is_err() {}
    });
}

#[test]
fn clean_a_thread_that_never_ends_is_left_behind() {
    let stop = Arc::new(AtomicBool::new(false));
    thread::spawn(move || {
        while !stop.load(Acquire) {
            thread::yield_now();
        }
    });
}

#[test]
fn clean_short_loop_at_the_end() {
    let flag = AtomicBool::new(true);
    beside(|| flag.store(true, Relaxed), || ());
    for _ in 0..4 {
        assert!(flag.load(Relaxed));
    }
}

#[test]
fn panic_local_that_remembers_a_failure() {
    let has_waited = beside_a_store(|flag| {
        let mut has_waited = false;
        while !flag.load(Acquire) {
            has_waited = !has_waited;
        }
        has_waited
    });
    assert!(!has_waited, "reachable");
}

#[test]
fn panic_local_that_keeps_the_last_value() {
    let state = AtomicUsize::new(0);
    let last = beside(
        || (1..=3).for_each(|it| state.store(it, Relaxed)),
        || {
            let mut seen = (0, 0);
            loop {
                let now = state.load(Relaxed);
                if now == 3 {
                    break seen;
                }
                let (_, last) = seen;
                seen = (last, now);
            }
        },
    );
    assert!(last != (1, 2), "reachable");
}

#[test]
fn panic_count_in_a_thread_local() {
    thread_local!(static SPINS: Cell<u32> = const { Cell::new(0) });
    beside_a_store(|flag| {
        while !flag.load(Acquire) {
            SPINS.set(SPINS.get() + 1);
        }
    });
    assert!(SPINS.get() != 1, "reachable");
}

#[test]
fn panic_count_in_a_method_that_is_named_load() {
    struct Counting<'a>(&'a AtomicBool, Cell<u32>);
    impl Counting<'_> {
        fn load(&self) -> bool {
            self.1.set(self.1.get() + 1);
            self.0.load(Acquire)
        }
    }
    let loads = beside_a_store(|flag| {
        let counting = Counting(flag, Cell::new(0));
        while !counting.load() {}
        counting.1.get()
    });
    assert!(loads != 2, "reachable");
}

#[test]
fn panic_count_through_a_reference_of_the_callers() {
    #[inline(never)]
    fn wait(flag: &AtomicBool, spins: &mut u32) {
        while !flag.load(Acquire) {
            *spins += 1;
        }
    }
    let mut spins = 0;
    beside_a_store(|flag| wait(flag, &mut spins));
    assert!(spins != 1, "reachable");
}

#[test]
fn panic_count_in_the_place_of_the_result() {
    #[inline(never)]
    fn wait(flag: &AtomicBool) -> [u64; 8] {
        let mut spins = [0; 8];
        while !flag.load(Acquire) {
            spins[black_box(5)] += 1;
        }
        spins
    }
    assert!(beside_a_store(wait)[5] != 1, "reachable");
}

#[test]
fn panic_count_in_the_owners_of_an_arc() {
    let shared = Arc::new(0);
    beside_a_store(|flag| {
        while !flag.load(Acquire) {
            std::mem::forget(shared.clone());
        }
    });
    assert!(Arc::strong_count(&shared) != 2, "reachable");
}

#[test]
fn panic_count_in_a_destructor() {
    struct Tick<'a>(&'a Cell<u32>);
    impl Drop for Tick<'_> {
        fn drop(&mut self) {
            self.0.set(self.0.get() + 1);
        }
    }
    let ticks = Cell::new(0);
    beside_a_store(|flag| {
        while !flag.load(Acquire) {
            let _tick = Tick(&ticks);
        }
    });
    assert!(ticks.get() != 1, "reachable");
}

#[test]
fn panic_count_in_the_condition_of_a_wait() {
    let (state, changed) = (Mutex::new((false, 0)), Condvar::new());
    let set = || {
        state.lock().unwrap().0 = true;
        changed.notify_one();
    };
    let count = |it: &mut (bool, u32)| {
        it.1 += 1;
        !it.0
    };
    let checks = beside(set, || changed.wait_while(state.lock().unwrap(), count).unwrap().1);
    assert!(checks != 3, "reachable");
}

#[test]
fn panic_iteration_that_sets_and_clears_is_seen_twice() {
    let (busy, done) = (Mutex::new(false), AtomicBool::new(false));
    let mut seen = [false; 3];
    let watch = || {
        seen = [(); 3].map(|()| *busy.lock().unwrap());
        done.store(true, Release);
    };
    beside(watch, || {
        while !done.load(Acquire) {
            *busy.lock().unwrap() = true;
            *busy.lock().unwrap() = false;
        }
    });
    assert!(seen != [true, false, true], "reachable");
}

#[test]
fn panic_try_lock_fails_because_of_an_idle_poll() {
    let (lock, done) = (Mutex::new(()), AtomicBool::new(false));
    let mut has_failed = false;
    let try_once = || {
        has_failed = lock.try_lock().is_err();
        done.store(true, Release);
    };
    beside(try_once, || {
        while !done.load(Acquire) {
            drop(lock.lock());
        }
    });
    assert!(!has_failed, "reachable");
}

#[test]
fn panic_try_write_fails_because_of_an_idle_reader() {
    let (lock, done) = (RwLock::new(()), AtomicBool::new(false));
    let mut has_failed = false;
    let try_once = || {
        has_failed = lock.try_write().is_err();
        done.store(true, Release);
    };
    beside(try_once, || {
        while !done.load(Acquire) {
            drop(lock.read());
        }
    });
    assert!(!has_failed, "reachable");
}

#[test]
fn panic_loop_that_drains_a_channel_as_it_waits() {
    let (sender, receiver) = mpsc::channel();
    (0..3).for_each(|it| sender.send(it).unwrap());
    beside_a_store(|flag| {
        while !flag.load(Acquire) {
            _ = receiver.recv_timeout(Duration::from_millis(1));
        }
    });
    assert!(receiver.try_recv() != Ok(2), "reachable");
}

#[test]
fn panic_wait_that_remembers_what_it_saw() {
    let (count, changed) = (Mutex::new(0), Condvar::new());
    let add = || {
        (0..3).for_each(|_| *count.lock().unwrap() += 1);
        changed.notify_one();
    };
    beside(add, || {
        let mut guard = count.lock().unwrap();
        while *guard != 3 {
            let before = *guard;
            guard = changed.wait(guard).unwrap();
            if before == 1 && *guard == 2 {
                panic!("reachable");
            }
        }
    });
}

#[test]
fn panic_deadline_passes_in_a_spin() {
    let began = Instant::now();
    beside_a_store(|flag| {
        while !flag.load(Acquire) {
            assert!(began.elapsed() < Duration::from_secs(1), "reachable");
        }
    });
}

#[test]
fn panic_only_a_probe_runs_this_long() {
    let spins = beside_a_store(|flag| {
        let mut spins = 0_u64;
        while !flag.load(Acquire) {
            spins += 1;
        }
        spins
    });
    assert!(spins < 2000, "reachable");
}

#[test]
fn race_read_in_an_idle_iteration() {
    let (data, flag) = (Shared(UnsafeCell::new(0)), AtomicBool::new(false));
    let publish = || {
        unsafe { *data.get() = 1 }; // racy
        flag.store(true, Release);
    };
    beside(publish, || {
        while !flag.load(Acquire) {
            black_box(unsafe { *data.get() }); // racy
        }
    });
}

#[test]
fn race_read_after_a_spurious_failure() {
    let (data, turn) = (Shared(UnsafeCell::new(0)), AtomicUsize::new(0));
    let pointer = data.get() as usize;
    let write = || unsafe { *data.get() = 1 }; // racy
    beside(write, || {
        while turn.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_err() {
            assert!(unsafe { *(pointer as *const i32) } < 2); // racy
        }
    });
}

#[test]
fn deadlock_in_an_idle_iteration() {
    let (first, second, done) = (Mutex::new(()), Mutex::new(()), AtomicBool::new(false));
    let finish = || {
        drop((second.lock(), first.lock()));
        done.store(true, Release);
    };
    beside(finish, || {
        while !done.load(Acquire) {
            drop((first.lock(), second.lock()));
        }
    });
}

#[test]
fn panic_address_comes_back_to_another_thread() {
    let old = Box::into_raw(Box::new([0_u64; 4]));
    let (head, is_free) = (AtomicPtr::new(old), AtomicBool::new(false));
    let remove = || {
        drop(unsafe { Box::from_raw(head.swap(std::ptr::null_mut(), SeqCst)) });
        is_free.store(true, Release);
    };
    let new = beside(remove, || is_free.load(Acquire).then(|| Box::new([1_u64; 4])));
    assert!(new.is_none_or(|new| !std::ptr::eq(black_box(&*new), old)), "reachable");
}

#[test]
fn panic_tagged_address_comes_back_to_a_later_allocation() {
    let layout = std::alloc::Layout::from_size_align(64, 64).unwrap();
    let old = black_box(unsafe { std::alloc::alloc(layout) }) as usize;
    let head = AtomicUsize::new(old | 7 << 48 | 1);
    beside(|| _ = head.swap(0, SeqCst), || ());
    unsafe { std::alloc::dealloc(old as *mut u8, layout) };
    let new = [(); 2].map(|()| black_box(unsafe { std::alloc::alloc(layout) }) as usize);
    new.into_iter().for_each(|it| unsafe { std::alloc::dealloc(it as *mut u8, layout) });
    assert!(new[1] != old, "reachable");
}

#[test]
fn panic_poison_is_missed_by_a_thread_that_looks_early() {
    let lock = Mutex::new(());
    let mut is_poisoned = true;
    beside(
        || is_poisoned = lock.is_poisoned(),
        || {
            std::panic::catch_unwind(|| {
                let _guard = lock.lock();
                std::panic::resume_unwind(Box::new(()))
            })
        },
    );
    assert!(is_poisoned, "reachable");
}

#[test]
fn panic_once_is_not_complete_after_a_relaxed_flag() {
    let (once, flag) = (Once::new(), AtomicBool::new(false));
    let run = || {
        once.call_once(|| ());
        flag.store(true, Relaxed);
    };
    assert!(!beside(run, || flag.load(Relaxed) && !once.is_completed()), "reachable");
}

#[test]
fn panic_clock_shows_the_sleeps_of_a_loop() {
    let began = Instant::now();
    beside_a_store(|flag| {
        while !flag.load(Acquire) {
            thread::sleep(Duration::from_millis(10))
        }
    });
    assert!(began.elapsed() < Duration::from_millis(10), "reachable");
}

#[test]
fn panic_address_of_an_arc_comes_back() {
    let old = Arc::into_raw(Arc::new(1_u64));
    let head = AtomicPtr::new(old.cast_mut());
    unsafe { drop(Arc::from_raw(black_box(&head).load(SeqCst))) };
    let new = Arc::new(3_u64);
    assert!(black_box(Arc::as_ptr(&new)) != old, "reachable");
}

#[test]
fn panic_one_thread_leads_a_barrier_twice() {
    let barrier = std::sync::Barrier::new(2);
    let meet = || [(); 2].map(|()| barrier.wait().is_leader());
    assert!(beside(|| _ = meet(), meet) != [false; 2], "reachable");
}

#[test]
fn panic_wait_for_a_condition_times_out() {
    let (is_set, changed) = (Mutex::new(false), Condvar::new());
    let set = || {
        *is_set.lock().unwrap() = true;
        changed.notify_one();
    };
    let wait = || {
        let guard = is_set.lock().unwrap();
        changed.wait_timeout_while(guard, Duration::from_secs(9), |it| !*it).unwrap().1
    };
    assert!(!beside(set, wait).timed_out(), "reachable");
}

#[test]
fn unproved_count_in_a_method_that_is_named_like_an_observer() {
    // the loop at
    struct Counting(Cell<u64>);
    impl Counting {
        fn is_null(&self) -> bool {
            self.0.replace(self.0.get() + 1) == u64::MAX
        }
    }
    let counting = Counting(Cell::new(0));
    beside_a_store(|flag| while !flag.load(Acquire) && !counting.is_null() {});
    assert!(counting.0.get() != 40, "reachable");
}

#[test]
fn clean_loop_that_lets_go_of_its_lock() {
    let is_set = Mutex::new(false);
    let wait = || {
        let mut guard = is_set.lock().unwrap();
        while !*guard {
            drop(guard);
            guard = is_set.lock().unwrap();
        }
    };
    beside(|| *is_set.lock().unwrap() = true, wait);
}

#[test]
fn panic_fence_is_not_ordered_by_a_lock_that_never_waited() {
    let (stored, turns) = (AtomicBool::new(false), Mutex::new(0));
    let mut is_seen = true;
    let look = || {
        *turns.lock().unwrap() += 1;
        fence(SeqCst);
        is_seen = stored.load(Relaxed);
    };
    beside(look, || {
        stored.store(true, Relaxed);
        fence(SeqCst);
        drop(turns.lock());
    });
    assert!(is_seen, "reachable");
}

#[test]
fn clean_bounded_channels() {
    for capacity in 0..2 {
        let (sender, receiver) = mpsc::sync_channel(capacity);
        beside(move || receiver.recv().unwrap(), || sender.send(()).unwrap());
    }
}

#[test]
fn unproved_count_of_many_spins() {
    // the loop at
    let spins = beside_a_store(|flag| {
        let mut spins = 0_u64;
        while !flag.load(Acquire) {
            spins += 1;
        }
        spins
    });
    assert!(spins != 40, "reachable");
}

struct Looks(std::cell::Cell<u32>);

impl std::ops::Not for &Looks {
    type Output = bool;
    fn not(self) -> bool {
        self.0.replace(self.0.get() + 1) < u32::MAX
    }
}

#[test]
fn panic_operator_counts_the_spins() {
    let looks = Looks(0.into());
    beside_a_store(|flag| while !&looks && !flag.load(Acquire) {});
    assert!(looks.0.get() < 3, "reachable");
}

#[test]
fn unproved_second_spurious_failure() {
    // fails spuriously
    let turn = AtomicUsize::new(0);
    let fails = |_: &u32| turn.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_err();
    assert!(beside(|| (), || (0..3).take_while(fails).count()) < 2, "reachable");
}

#[test]
fn unproved_second_spurious_wakeup() {
    // spurious wakeup
    let began = Instant::now();
    (0..2).for_each(|_| thread::park_timeout(Duration::from_secs(60)));
    assert!(began.elapsed() >= Duration::from_secs(60), "reachable");
}

#[test]
fn unproved_order_of_a_hash_set() {
    // random bytes
    let set = std::collections::HashSet::from([1, 2, 3, 4, 5, 6, 7]);
    assert!(Vec::from_iter(set) != [7, 6, 5, 4, 3, 2, 1], "reachable");
}

#[test]
fn race_behind_a_store_that_only_a_failed_iteration_acquires() {
    let (data, stage) = (Shared(UnsafeCell::new(0)), AtomicUsize::new(0));
    let publish = || {
        unsafe { *data.get() = 1 }; // racy
        stage.store(1, Release);
        stage.store(2, Relaxed);
    };
    beside(publish, || {
        while stage.load(Acquire) != 2 {}
        black_box(unsafe { *data.get() }); // racy
    });
}

#[test]
fn panic_a_wait_ends_with_a_store_that_goes_before_the_one_it_saw() {
    let (value, has_stored) = (AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|s| {
        let waiter = s.spawn(|| {
            loop {
                let seen = value.load(Relaxed);
                if seen >= 2 {
                    break (seen, value.load(Relaxed));
                }
            }
        });
        s.spawn(|| (value.store(1, Relaxed), has_stored.store(true, Relaxed)));
        s.spawn(|| {
            while !has_stored.load(Relaxed) {}
            value.store(2, Relaxed);
        });
        while !has_stored.load(Relaxed) {}
        value.store(3, Relaxed);
        let _rescuer = s.spawn(|| value.fetch_add(10, Relaxed));
        assert!(waiter.join().unwrap() != (2, 1), "reachable");
    });
}

#[test]
fn race_of_a_swap_that_changes_nothing_with_a_plain_read() {
    let flag = AtomicBool::new(true);
    let look = || {
        black_box(unsafe { *flag.as_ptr() }); // racy
    };
    beside(look, || {
        while !flag.swap(true, Acquire) {} // racy
    });
}

#[test]
fn deadlock_of_a_second_read_lock_behind_a_waiting_writer() {
    let lock = RwLock::new(0);
    beside(|| *lock.write().unwrap() = 1, || (lock.read().unwrap(), lock.read().unwrap()));
}

#[test]
fn deadlock_of_a_reader_that_waits_for_another_behind_a_writer() {
    let (lock, (sender, receiver)) = (&RwLock::new(0), mpsc::channel());
    thread::scope(|s| {
        s.spawn(move || (drop(lock.read()), sender.send(())));
        s.spawn(|| *lock.write().unwrap() = 1);
        let _guard = lock.read();
        receiver.recv();
    });
}

#[test]
fn panic_a_reader_comes_between_two_writers_and_another_after_them() {
    let lock = RwLock::new(0);
    let seen = thread::scope(|s| {
        let readers = [(); 2].map(|()| s.spawn(|| *lock.read().unwrap()));
        s.spawn(|| *lock.write().unwrap() += 1);
        *lock.write().unwrap() += 2;
        readers.map(|it| it.join().unwrap())
    });
    assert!(seen != [3, 1], "reachable");
}

#[test]
fn race_with_a_later_sender_whose_message_is_not_taken() {
    let (data, sent) = (Shared(UnsafeCell::new(0)), AtomicBool::new(false));
    let (sender, receiver) = mpsc::channel();
    sender.send(0);
    let send = || {
        unsafe { *data.get() = 1 }; // racy
        sender.send(1);
        sent.store(true, Relaxed);
    };
    beside(send, || {
        if sent.load(Relaxed) && receiver.recv() == Ok(0) {
            black_box(unsafe { *data.get() }); // racy
        }
    });
}

#[test]
fn panic_the_second_message_is_not_there_yet() {
    let (sender, receiver) = mpsc::channel();
    let both =
        beside(|| _ = (sender.send(1), sender.send(2)), || (receiver.recv(), receiver.try_recv()));
    assert!(both.1.is_ok(), "reachable");
}

#[test]
fn panic_a_receive_times_out_before_the_send() {
    let (sender, receiver) = mpsc::channel();
    let timeout = Duration::from_secs(1);
    assert!(beside(|| _ = sender.send(1), || receiver.recv_timeout(timeout)).is_ok(), "reachable");
}

#[test]
fn race_unless_the_reader_drops_the_last_weak() {
    let (data, steps) = (&Shared(UnsafeCell::new(0)), &AtomicUsize::new(0));
    let first = Arc::downgrade(&Arc::new(()));
    let second = first.clone();
    let read = move || {
        steps.load(Relaxed);
        drop(second);
        black_box(unsafe { *data.get() }); // racy
    };
    beside(read, || {
        unsafe { *data.get() = 1 }; // racy
        drop(first);
    });
}
