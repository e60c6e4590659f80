// For each tool, `sync` and `thread` are its own, and `tests!` makes a test of each function.

use std::sync::atomic::Ordering::SeqCst;
use sync::atomic::{AtomicBool, AtomicUsize};
use sync::{Arc, Condvar, Mutex, mpsc};

/// Runs `body(shared, 0)` to `body(shared, count - 1)`, each on its own thread.
fn threads<T: Send + Sync + 'static>(count: usize, shared: T, body: fn(&T, usize)) {
    let shared = Arc::new(shared);
    let spawn = |index| {
        let shared = shared.clone();
        thread::spawn(move || body(&shared, index))
    };
    Vec::from_iter((0..count).map(spawn)).into_iter().for_each(|thread| thread.join().unwrap());
}

fn zeros<const N: usize>() -> [AtomicUsize; N] {
    [(); N].map(|()| AtomicUsize::new(0))
}

fn reorder(setters: usize) {
    threads(setters + 1, (zeros(), setters), |([a, b], setters), index| {
        if index < *setters {
            a.store(1, SeqCst);
            b.store(1, SeqCst);
        } else {
            let is = |value| a.load(SeqCst) == value && b.load(SeqCst) == value;
            assert!(is(0) || is(1));
        }
    });
}

tests! {
    fn rate_three_threads_lock_twice() {
        threads(3, Mutex::new(0), |total, _| (0..2).for_each(|_| *total.lock().unwrap() += 1));
    }

    fn rate_channel() {
        let (sender, receiver) = mpsc::channel();
        let senders = [sender.clone(), sender].map(|it| thread::spawn(move || (0..4).for_each(|n| it.send(n).unwrap())));
        assert_eq!((0..8).map(|_| receiver.recv().unwrap()).sum::<u32>(), 12);
        senders.into_iter().for_each(|thread| thread.join().unwrap());
    }

    fn rate_twenty_threads() {
        threads(20, Mutex::new(0), |total, _| *total.lock().unwrap() += 1);
    }

    // The first three follow the ideas of SCTBench's reorder and twostage.
    fn rare_reorder_10() {
        reorder(9);
    }

    fn rare_reorder_50() {
        reorder(49);
    }

    fn rare_twostage_50() {
        threads(50, [Mutex::new(0), Mutex::new(0)], |[first, second], index| {
            if index < 49 {
                *first.lock().unwrap() = 1;
                *second.lock().unwrap() = 2;
            } else if *first.lock().unwrap() == 1 {
                let value = *second.lock().unwrap();
                assert_eq!(value, 2);
            }
        });
    }

    fn rare_eight_at_the_table() {
        threads(8, [(); 8].map(Mutex::new), |forks, index| drop((forks[index].lock(), forks[(index + 1) % 8].lock())));
    }

    fn rare_window_after_much_other_work() {
        threads(3, (zeros(), Mutex::new(())), |([noise, a, b], lock), index| {
            for _ in 0..300 {
                drop(lock.lock());
                noise.fetch_add(1, SeqCst);
            }
            match index {
                0 => _ = (a.store(1, SeqCst), a.store(2, SeqCst)),
                1 => _ = (b.store(a.load(SeqCst), SeqCst), b.store(0, SeqCst)),
                _ => assert_ne!(b.load(SeqCst), 1),
            }
        });
    }

    // The search was not tuned on those from here on.
    fn fresh_stop_while_in_use() {
        threads(6, (zeros(), AtomicBool::new(false)), |([users, stopping, noise], is_stopped), index| {
            (0..20 * index).for_each(|_| _ = noise.fetch_add(1, SeqCst));
            if index == 5 {
                stopping.store(1, SeqCst);
                if users.load(SeqCst) == 0 {
                    is_stopped.store(true, SeqCst);
                }
            } else if stopping.load(SeqCst) == 0 {
                users.fetch_add(1, SeqCst);
                assert!(!is_stopped.load(SeqCst));
                users.fetch_sub(1, SeqCst);
            }
        });
    }

    fn fresh_torn_snapshot_of_four_fields() {
        threads(8, zeros::<4>(), |[a, b, c, d], index| {
            if index > 0 {
                _ = (a.store(1, SeqCst), b.store(1, SeqCst), c.store(1, SeqCst), d.store(1, SeqCst));
            } else {
                assert_ne!((d.load(SeqCst), a.load(SeqCst), c.load(SeqCst), b.load(SeqCst)), (0, 1, 0, 0));
            }
        });
    }

    fn fresh_lock_order_on_one_turn_in_forty() {
        threads(3, [(); 3].map(Mutex::new), |locks, index| {
            for turn in 0..40 {
                let _own = locks[index].lock();
                if turn == 7 + 11 * index {
                    drop(locks[(index + 1) % 3].lock());
                }
            }
        });
    }

    fn fresh_lost_wakeup_behind_busy_threads() {
        threads(4, (zeros(), Mutex::new(()), Condvar::new()), |([noise, is_ready], lock, changed), index| {
            (0..100).for_each(|_| _ = noise.fetch_add(1, SeqCst));
            if index == 0 {
                let mut guard = lock.lock().unwrap();
                while is_ready.load(SeqCst) == 0 {
                    guard = changed.wait(guard).unwrap();
                }
            } else if index == 3 {
                is_ready.store(1, SeqCst);
                changed.notify_one();
            }
        });
    }

    fn fresh_value_comes_back() {
        threads(4, zeros(), |[head, generation, noise], index| {
            (0..30).for_each(|_| _ = noise.fetch_add(1, SeqCst));
            match index {
                0 => {
                    let (before, top) = (generation.load(SeqCst), head.load(SeqCst));
                    let has_swapped = top == 1 && head.compare_exchange(1, 9, SeqCst, SeqCst).is_ok();
                    assert!(!(has_swapped && before == 0 && generation.load(SeqCst) == 2));
                }
                1 => head.store(1, SeqCst),
                2 => _ = head.compare_exchange(1, 2, SeqCst, SeqCst).map(|_| generation.fetch_add(1, SeqCst)),
                _ => _ = head.compare_exchange(2, 1, SeqCst, SeqCst).map(|_| generation.fetch_add(1, SeqCst)),
            }
        });
    }
}
