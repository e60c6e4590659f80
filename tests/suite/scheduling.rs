//! Virtual time, spin loops, deadlocks, and code that the scheduler cannot see.

use std::time::Duration;

use causal::FindingKind::{Deadlock, Livelock, Panic};
use causal::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use causal::sync::atomic::{AtomicBool, AtomicUsize};
use causal::sync::{Arc, Barrier, Condvar, Mutex, Once, RwLock, mpsc};
use causal::time::Instant;
use causal::{Options, thread};

use crate::support::{both, kinds, search};

const DAY: Duration = Duration::from_secs(24 * 3600);

#[test]
fn every_timeout_takes_virtual_time() {
    let waits: [fn(); 5] = [
        || thread::sleep(DAY),
        || thread::park_timeout(DAY),
        || assert!(mpsc::channel::<()>().1.recv_timeout(DAY).is_err()),
        || {
            let lock = Mutex::new(());
            assert!(Condvar::new().wait_timeout(lock.lock().unwrap(), DAY).unwrap().1.timed_out());
        },
        || {
            let start = Instant::now();
            while start.elapsed() < DAY {}
        },
    ];
    for wait in waits {
        let program = || {
            let (start, (_sender, receiver)) = (Instant::now(), mpsc::channel::<()>());
            both(wait, || receiver.recv_timeout(DAY / 2).unwrap_err());
            assert!(start.elapsed() >= DAY / 2 && start.elapsed() < 2 * DAY);
        };
        search(5, program).assert_clean();
    }
}

#[test]
fn sleepers_wake_in_order_and_a_timeout_does_not_cut_work_short() {
    let program = || {
        let (sender, receiver) = mpsc::channel();
        for days in [3, 1, 2] {
            let sender = sender.clone();
            thread::spawn(move || {
                thread::sleep(days * DAY);
                let count = AtomicUsize::new(0);
                (0..2000).for_each(|_| _ = count.fetch_add(1, Relaxed));
                sender.send(days)
            });
        }
        let next = |_| receiver.recv_timeout(DAY + Duration::from_secs(1)).unwrap();
        assert_eq!([(); 3].map(next), [1, 2, 3]);
    };
    search(10, program).assert_clean();
}

#[test]
fn every_kind_of_spin_loop_ends_even_if_it_waits_for_a_sleeper() {
    let polls: [fn(&AtomicBool, &Mutex<bool>) -> bool; 5] = [
        |flag, _| flag.load(Acquire),
        |flag, _| (causal::hint::spin_loop(), flag.load(Relaxed)).1,
        |flag, _| flag.compare_exchange_weak(true, true, Acquire, Relaxed).is_ok(),
        |_, lock| *lock.lock().unwrap(),
        |_, lock| lock.try_lock().is_ok_and(|set| *set),
    ];
    for (poll, delay) in polls.into_iter().flat_map(|poll| [(poll, Duration::ZERO), (poll, DAY)]) {
        let findings = Options::new().schedules(8).max_steps(20_000).check(|| {
            let (flag, lock) = (AtomicBool::new(false), Mutex::new(false));
            let setter =
                || (thread::sleep(delay), flag.store(true, Release), *lock.lock().unwrap() = true);
            both(setter, || while !poll(&flag, &lock) {});
        });
        findings.assert_clean();
    }
}

#[test]
fn a_livelock_is_reported_at_the_step_limit() {
    let findings = Options::new().schedules(5).max_steps(3000).check(|| {
        let flag = AtomicBool::new(false);
        both(|| while !flag.load(Relaxed) {}, || ());
    });
    assert_eq!(kinds(&findings), [Livelock]);
    assert!(findings.to_string().contains("within the limit of 3000 steps"), "{findings}");
}

#[track_caller]
fn assert_deadlocks(expected: &str, program: fn()) {
    let findings = search(200, program);
    assert_eq!(kinds(&findings), [Deadlock], "{findings}");
    assert!(findings.to_string().contains(expected), "{findings}");
}

#[test]
fn a_deadlock_names_what_is_awaited_and_who_holds_it() {
    assert_deadlocks("thread 1 waits for a lock held by the test's own thread", || {
        let lock = RwLock::new(());
        let _guard = lock.read();
        both(|| drop(lock.write()), || ());
    });
    assert_deadlocks("a lock held by itself", || {
        let lock = Mutex::new(());
        drop((lock.lock(), lock.lock()));
    });
    assert_deadlocks("waits for thread 1 to finish", || _ = both(thread::park, || ()));
    assert_deadlocks("waits for more threads to reach a barrier", || _ = Barrier::new(2).wait());
    assert_deadlocks("waits for an initialisation", || Once::new().wait());
    assert_deadlocks("waits for the receiver", || {
        let (sender, _receiver) = mpsc::sync_channel(0);
        sender.send(()).unwrap();
    });
}

#[test]
fn a_static_lock_outlives_a_deadlock() {
    static LOCKS: [Mutex<u8>; 2] = [const { Mutex::new(0) }; 2];
    assert_deadlocks("a lock held by thread 1", || {
        both(
            || drop((LOCKS[0].lock(), LOCKS[1].lock())),
            || drop((LOCKS[1].lock(), LOCKS[0].lock())),
        );
    });
    assert_eq!(*LOCKS[0].lock().unwrap() + *LOCKS[1].lock().unwrap(), 0);
}

#[test]
fn a_thread_that_outlives_the_test_is_no_deadlock() {
    let program = || {
        thread::spawn(thread::park);
        thread::spawn(|| (0..1000).for_each(|_| thread::sleep(DAY)));
    };
    search(3, program).assert_clean();
}

#[test]
fn a_thread_that_blocks_out_of_sight_lets_the_others_run() {
    let program = || {
        let (lock, count) = (std::sync::Mutex::new(()), AtomicUsize::new(0));
        let work = || {
            let _guard = lock.lock().unwrap();
            (0..3).for_each(|_| _ = count.fetch_add(1, Relaxed));
        };
        both(work, work);
        let (sender, receiver) = std::sync::mpsc::channel();
        both(|| sender.send(count.load(Relaxed)), || assert_eq!(receiver.recv(), Ok(6))).0.unwrap();
    };
    search(30, program).assert_clean();
}

#[test]
fn notify_one_may_wake_any_waiter() {
    let findings = search(500, || {
        let state = Arc::new((Mutex::new((0, Vec::new())), Condvar::new()));
        for me in 0..2 {
            let theirs = state.clone();
            thread::spawn(move || {
                let mut guard = theirs.0.lock().unwrap();
                guard.0 += 1;
                theirs.1.wait(guard).unwrap().1.push(me);
            });
            while state.0.lock().unwrap().0 == me {
                thread::yield_now();
            }
        }
        for _ in 0..2 {
            state.1.notify_one();
            thread::sleep(DAY);
        }
        assert!(state.0.lock().unwrap().1 == [0, 1], "overtaken");
    });
    assert_eq!(kinds(&findings), [Panic]);
    assert!(findings.to_string().contains("overtaken"));
}

#[test]
fn a_panic_that_needs_an_early_timeout_counts_only_with_strict() {
    let program = || {
        let (sender, receiver) = mpsc::channel();
        let wait = move || receiver.recv_timeout(Duration::from_millis(100)).expect("too early");
        both(wait, || _ = sender.send(()));
    };
    Options::new().schedules(100).check(program).assert_clean();
    let findings = Options::new().schedules(100).strict().check(program);
    assert_eq!(kinds(&findings), [Panic]);
    assert!(findings.to_string().contains("holds up a thread or a task"), "{findings}");
}

#[test]
fn a_seed_fixes_the_schedules_and_another_changes_them() {
    let orders = |seed| {
        let mut orders = Vec::new();
        let findings = Options::new().schedules(20).seed(seed).check(|| {
            let order = Mutex::new(String::new());
            let add = |letter| (0..3).for_each(|_| order.lock().unwrap().push(letter));
            both(|| add('a'), || add('b'));
            orders.push(order.into_inner().unwrap());
        });
        findings.assert_clean();
        orders
    };
    assert_eq!(orders(1).len(), 20);
    assert_eq!(orders(1), orders(1));
    assert_ne!(orders(1), orders(2));
}

#[test]
fn a_time_budget_ends_the_search() {
    assert_eq!(Options::new().time_budget(Duration::ZERO).check(|| ()).schedules(), 1);
}

#[test]
fn a_failure_is_shrunk_to_few_switches() {
    let program = || {
        let (total, noise) = (Mutex::new(0), AtomicUsize::new(0));
        let work = || {
            (0..20).for_each(|_| _ = noise.fetch_add(1, Relaxed));
            let seen = *total.lock().unwrap();
            *total.lock().unwrap() = seen + 1;
        };
        both(work, work);
        assert_eq!(*total.lock().unwrap(), 2);
    };
    for seed in 0..10 {
        let text = Options::new().schedules(2000).seed(seed).check(program).to_string();
        assert!(matches!(text.matches("is paused before").count(), 1 | 2), "{text}");
    }
}

/// A thread of the process that gets no core may hold a lock of libc's or std's. Here a thread is
/// held up by its child process, which the kernel does not count as sleep either.
#[cfg(target_os = "linux")]
#[test]
fn a_thread_that_waits_for_a_starved_one_keeps_its_turn() {
    use std::ptr::null_mut;
    use std::sync::atomic::AtomicU32;

    extern "C" fn dawdle(_: *mut libc::c_void) -> libc::c_int {
        // SAFETY: with no descriptors it only waits.
        unsafe { libc::poll(null_mut(), 0, 100) }
    }
    fn starve() -> libc::pid_t {
        let mut stack = vec![0_u128; 4096];
        let flags = libc::CLONE_VM | libc::CLONE_FILES | libc::CLONE_VFORK | libc::SIGCHLD;
        // SAFETY: the child has a stack of its own, and this thread stands still until it exits.
        unsafe { libc::clone(dawdle, stack.as_mut_ptr_range().end.cast(), flags, null_mut()) }
    }
    let steps_beside = |schedules, block: &(dyn Fn(&AtomicU32) + Sync)| {
        let (steps, mut beside) = (AtomicU32::new(0), 0);
        let findings = search(schedules, || {
            let is_done = AtomicBool::new(false);
            let other = || {
                while !is_done.load(Acquire) {
                    steps.fetch_add(1, Relaxed);
                }
            };
            both(other, || {
                let before = steps.load(Relaxed);
                block(&steps);
                beside += steps.load(Relaxed) - before;
                is_done.store(true, Release);
            });
        });
        findings.assert_clean();
        beside
    };
    // What this search learns of the line must not make the next one hasty.
    let await_a_step = |steps: &AtomicU32| {
        let before = steps.load(Relaxed);
        while steps.load(Relaxed) == before {
            std::thread::sleep(Duration::from_millis(50));
        }
    };
    assert!(steps_beside(5, &await_a_step) >= 5);
    let child = std::sync::OnceLock::new();
    assert_eq!(
        steps_beside(1, &|_| child.set(std::thread::spawn(starve).join().unwrap()).unwrap()),
        0
    );
    // SAFETY: it reaps the test's own child.
    assert_eq!(unsafe { libc::waitpid(*child.wait(), null_mut(), 0) }, *child.wait());
}

/// A loaded machine can keep a thread from waking for any time. Here a signal handler does that.
#[cfg(target_os = "linux")]
#[test]
fn a_thread_that_is_slow_to_wake_keeps_its_turn() {
    extern "C" fn dawdle(_: libc::c_int) {
        // SAFETY: with no descriptors it only waits, which a handler may do.
        unsafe { libc::poll(std::ptr::null_mut(), 0, 100) };
    }
    // SAFETY: no other test uses this signal.
    unsafe { libc::signal(libc::SIGUSR2, dawdle as *const () as libc::sighandler_t) };
    let findings = search(3, || {
        // SAFETY: it takes no arguments and cannot fail.
        let parent = unsafe { libc::pthread_self() };
        // SAFETY: the parent outlives the child, which it joins.
        thread::spawn(move || unsafe { libc::pthread_kill(parent, libc::SIGUSR2) }).join().unwrap();
    });
    findings.assert_clean();
}
