//! Each fault here is in few executions, and each test that passes has a known count.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use causal::sync::atomic::{AtomicBool, AtomicUsize, fence};
use causal::sync::{Arc, Barrier, Condvar, Mutex, OnceLock, RwLock, mpsc};
use causal::time::Instant;
use causal::{Coverage, FindingKind, Options, thread};

fn pair(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    thread::scope(|scope| {
        for thread in [scope.spawn(first), scope.spawn(second)] {
            thread.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload));
        }
    });
}

#[track_caller]
fn count(body: impl FnMut() + Send) -> u64 {
    let findings = Options::new().prove().check(body);
    findings.assert_clean();
    findings.schedules()
}

#[track_caller]
fn finds(kind: FindingKind, text: &str, body: impl FnMut() + Send) {
    let findings = Options::new().exhaustive().check(body);
    let is_found = findings.iter().any(|it| it.kind() == kind && it.to_string().contains(text));
    assert!(is_found && !findings.to_string().contains("not deterministic"), "{findings}");
    assert_eq!(*findings.coverage(), Coverage::Partial, "a sample found it");
}

#[track_caller]
fn reaches(body: impl FnMut() + Send) {
    finds(FindingKind::Panic, "reachable", body);
}

#[test]
fn findings_say_what_was_covered() {
    let check = |options: Options, body: fn()| options.check(body).coverage().clone();
    let both_lock = || {
        let lock = Mutex::new(());
        let take_turns = || (0..3).for_each(|_| drop(lock.lock()));
        pair(take_turns, take_turns);
    };
    assert_eq!(check(Options::new().schedules(2), both_lock), Coverage::Sample);
    assert_eq!(check(Options::new().exhaustive(), both_lock), Coverage::Complete);
    let bounded = check(Options::new().preemptions(0), both_lock);
    assert_eq!(bounded, Coverage::Assuming(vec!["a bound of 0 preemptions".to_owned()]));
    let allowed = check(Options::new().prove(), || causal::allow_races(|| ()));
    assert!(format!("{allowed:?}").contains("allowed at tests/suite/exhaustive/primitives.rs:"));

    let cut_short = Options::new().prove().time_budget(Duration::ZERO).check(both_lock);
    assert_eq!(Vec::from_iter(cut_short.iter().map(|it| it.kind())), [FindingKind::NoProof]);
    assert_eq!(*cut_short.coverage(), Coverage::Partial);
}

#[causal::test(prove)]
fn the_attribute_asks_for_a_proof() {
    pair(|| assert!(causal_engine::schedule::follows_graph()), || ());
}

#[test]
fn a_lock_has_one_execution_for_each_order_of_its_holders() {
    let orders = count(|| {
        let total = Arc::new(Mutex::new(0));
        let spawn = |total: Arc<Mutex<u32>>| {
            thread::spawn(move || (0..2).for_each(|_| *total.lock().unwrap() += 1))
        };
        [(); 3].map(|()| spawn(total.clone())).into_iter().for_each(|it| it.join().unwrap());
    });
    assert_eq!(orders, 90);
}

#[test]
fn a_spin_lock_and_a_polled_mutex_end() {
    let spin_lock = count(|| {
        let lock = AtomicBool::new(false);
        let section = || {
            while lock.swap(true, Acquire) {}
            lock.store(false, Release);
        };
        pair(section, section);
    });
    let polled = count(|| {
        let flag = Mutex::new(false);
        pair(|| while !*flag.lock().unwrap() {}, || *flag.lock().unwrap() = true);
    });
    assert_eq!((spin_lock, polled), (4, 2));
}

#[test]
fn an_iteration_that_takes_a_cell_of_looms_is_equal_unless_it_changes_it() {
    let wait = |step: u32| {
        move || {
            let (flag, turns) = (AtomicBool::new(false), causal::loom::cell::Cell::new(0));
            thread::scope(|scope| {
                scope.spawn(|| flag.store(true, Relaxed));
                while !flag.load(Relaxed) && turns.replace(turns.get() + step) < 9 {}
            });
        }
    };
    let counts = [0, 1].map(|step| count(move || causal::loom::model(wait(step))));
    assert_eq!(counts, [2, 11]);
}

#[test]
fn a_loop_that_counts_its_iterations_is_followed_to_its_end() {
    reaches(|| {
        let flag = AtomicBool::new(false);
        pair(
            || flag.store(true, Relaxed),
            || assert!((0..50).any(|_| flag.load(Relaxed)), "reachable"),
        );
    });
}

#[test]
fn timeouts_and_deadlines_can_pass() {
    reaches(|| {
        let (sender, receiver) = mpsc::channel();
        let receive = move || {
            assert!(
                (0..3).any(|_| receiver.recv_timeout(Duration::from_secs(1)).is_ok()),
                "reachable"
            )
        };
        pair(|| _ = sender.send(()), receive);
    });
    reaches(|| {
        let (flag, began) = (AtomicBool::new(false), Instant::now());
        pair(
            || flag.store(true, Relaxed),
            || {
                while !flag.load(Relaxed) {
                    assert!(began.elapsed().as_secs() < 5, "reachable")
                }
            },
        );
    });
}

#[test]
fn a_wait_that_times_out_and_tries_again_ends() {
    let executions = count(|| {
        let (sender, receiver) = mpsc::channel();
        pair(
            || sender.send(()).unwrap(),
            move || while receiver.recv_timeout(Duration::from_secs(1)).is_err() {},
        );
    });
    assert!((2..20).contains(&executions), "{executions}");
}

#[test]
fn a_weak_exchange_fails_and_a_park_ends_for_no_reason() {
    reaches(|| {
        let value = AtomicUsize::new(0);
        pair(
            || (),
            || assert!(value.compare_exchange_weak(0, 1, SeqCst, SeqCst).is_ok(), "reachable"),
        );
    });
    reaches(|| {
        let (flag, parent) = (AtomicBool::new(false), thread::current());
        thread::scope(|scope| {
            scope.spawn(|| (flag.store(true, Relaxed), parent.unpark()));
            thread::park();
            assert!(flag.load(Relaxed), "reachable");
        });
    });
}

#[test]
fn spurious_failures_may_follow_each_other_and_do_not_multiply() {
    reaches(|| {
        let value = AtomicUsize::new(0);
        let first = || value.compare_exchange_weak(0, 1, SeqCst, SeqCst);
        let second = || value.compare_exchange_weak(0, 1, SeqCst, SeqCst);
        pair(|| (), || assert!(first().is_ok() || second().is_ok(), "reachable"));
    });
    let executions = count(|| {
        let value = AtomicUsize::new(0);
        let add = |old| while value.compare_exchange_weak(old, old + 1, SeqCst, SeqCst).is_err() {};
        pair(|| (), || (0..10).for_each(add));
    });
    assert_eq!(executions, 11);
}

#[test]
fn any_owner_can_be_the_last() {
    struct NotOn(&'static str);
    impl Drop for NotOn {
        fn drop(&mut self) {
            assert_ne!(std::thread::current().name(), Some(self.0), "reachable");
        }
    }
    for name in ["a", "b", "c"] {
        reaches(|| {
            let value = Arc::new(NotOn(name));
            let owners = [("a", value.clone()), ("b", value.clone()), ("c", value)];
            let threads = owners.map(|(name, value)| {
                thread::Builder::new().name(name.into()).spawn(|| drop(value))
            });
            threads.into_iter().for_each(|it| {
                it.unwrap().join().unwrap_or_else(|it| std::panic::resume_unwind(it))
            });
        });
    }
}

#[test]
fn any_thread_can_initialise_lead_or_finish_first() {
    for winner in 0..2 {
        reaches(|| {
            let cell = OnceLock::new();
            pair(|| _ = cell.get_or_init(|| 0), || _ = cell.get_or_init(|| 1));
            assert_ne!(cell.get(), Some(&winner), "reachable");
        });
        reaches(|| {
            let barrier = Barrier::new(2);
            let wait = |me| assert!(!barrier.wait().is_leader() || me != winner, "reachable");
            thread::scope(|scope| (scope.spawn(|| barrier.wait()), wait(winner)).1);
        });
        reaches(|| {
            assert_ne!(usize::from(thread::spawn(|| ()).is_finished()), winner, "reachable")
        });
    }
}

#[test]
fn deadlocks_are_found_through_each_kind_of_wait() {
    finds(FindingKind::Deadlock, "deadlock", || {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        pair(|| drop((a.lock(), b.lock())), || drop((b.lock(), a.lock())));
    });
    finds(FindingKind::Deadlock, "deadlock", || {
        let lock = RwLock::new(());
        pair(|| drop((lock.read(), lock.read())), || drop(lock.write()));
    });
    finds(FindingKind::Deadlock, "deadlock", || {
        let (flag, lock, changed) = (AtomicBool::new(false), Mutex::new(()), Condvar::new());
        let wait = || drop(changed.wait_while(lock.lock().unwrap(), |()| !flag.load(SeqCst)));
        pair(|| (flag.store(true, SeqCst), changed.notify_one()).1, wait);
    });
}

#[test]
fn fences_order_a_primitive_as_they_do_an_atomic() {
    count(|| {
        let (flag, (sender, receiver)) = (AtomicBool::new(false), mpsc::channel());
        thread::scope(|scope| {
            let other = scope.spawn(|| (sender.send(()), fence(SeqCst), flag.load(Relaxed)).2);
            let has_message =
                (flag.store(true, Relaxed), fence(SeqCst), receiver.try_recv()).2.is_ok();
            assert!(other.join().unwrap() || has_message);
        });
    });
}
