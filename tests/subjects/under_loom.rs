//! Tests for a build with `--cfg loom`. The start of a name is the verdict, as in tests/cases.

#[causal::instrument]
mod cases {
    use std::cell::{Cell, RefCell};
    use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
    use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize};
    use std::sync::{Arc, Barrier, Condvar, LazyLock, Mutex, Once, RwLock, mpsc};
    use std::thread;
    use std::time::Duration;

    use crate::shared::{Shared, both};

    #[test]
    fn clean_statics_start_afresh() {
        static COUNT: AtomicUsize = AtomicUsize::new(5);
        static LIST: Mutex<Vec<u8>> = Mutex::new(Vec::new());
        static NAMES: LazyLock<RwLock<Vec<String>>> =
            LazyLock::new(|| RwLock::new(vec!["first".into()]));
        static mut PLAIN: u32 = 0;
        let work = || {
            COUNT.fetch_add(1, Relaxed);
            NAMES.write().unwrap().push("next".into());
            let mut list = LIST.lock().unwrap();
            list.push(1);
            // SAFETY: the lock is held.
            unsafe { PLAIN += 1 };
        };
        both(work, work);
        // SAFETY: the other thread has ended.
        let plain = unsafe { PLAIN };
        let lengths = (LIST.lock().unwrap().len(), NAMES.read().unwrap().len());
        assert_eq!((COUNT.load(Relaxed), plain, lengths), (7, 2, (2, 3)));
    }

    #[test]
    fn race_only_when_the_child_initialises() {
        static ONCE: Once = Once::new();
        let x = Shared::new();
        both(
            || {
                let mut is_first = false;
                ONCE.call_once(|| is_first = true);
                is_first.then(|| x.write())
            },
            || {
                ONCE.call_once(|| ());
                x.read()
            },
        );
    }

    #[test]
    fn clean_each_thread_has_its_own_locals() {
        thread_local! {
            static COUNT: Cell<u32> = const { Cell::new(0) };
            static LIST: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
        }
        let turn = AtomicUsize::new(0);
        let work = || {
            COUNT.with(|count| count.set(count.get() + 1));
            LIST.with_borrow_mut(|list| list.push(1));
            turn.fetch_add(1, Relaxed);
            assert_eq!((COUNT.get(), LIST.with_borrow(Vec::len)), (1, 1));
        };
        both(work, work);
    }

    #[test]
    fn clean_a_panic_poisons_and_is_joined() {
        let lock = Arc::new(Mutex::new(()));
        let theirs = lock.clone();
        let child = thread::spawn(move || {
            let _held = theirs.lock();
            std::panic::resume_unwind(Box::new(()));
        });
        drop(lock.lock());
        assert!(child.join().is_err() && lock.is_poisoned());
    }

    #[test]
    fn clean_atomics_keep_their_values() {
        let (mut small, mut slot) = (AtomicU8::new(255), 1u8);
        let pointer = AtomicPtr::new(&raw mut slot);
        both(|| small.fetch_add(2, AcqRel), || small.fetch_add(3, AcqRel));
        assert_eq!(small.compare_exchange(4, 9, AcqRel, Acquire), Ok(4));
        *small.get_mut() += 1;
        assert_eq!((small.load(Relaxed), pointer.load(Relaxed)), (10, &raw mut slot));
    }

    #[test]
    fn clean_an_exchange_sees_the_result_of_an_update() {
        let word = AtomicUsize::new(0);
        let exchange = || word.compare_exchange(1, 2, AcqRel, Acquire);
        assert_ne!(both(|| word.fetch_add(1, Release), exchange).1, Err(1));
    }

    #[test]
    fn clean_barrier() {
        let (x, barrier) = (Shared::new(), Barrier::new(2));
        both(|| (x.write(), barrier.wait()), || (barrier.wait(), x.read()));
    }

    #[test]
    fn race_after_a_barrier() {
        let (x, barrier) = (Shared::new(), Barrier::new(2));
        both(|| (barrier.wait(), x.write()), || (barrier.wait(), x.read()));
    }

    #[test]
    fn clean_a_full_channel_orders_the_next_send() {
        let (x, (sender, receiver)) = (&Shared::new(), mpsc::sync_channel(1));
        both(
            move || (x.write(), receiver.recv().unwrap(), receiver.recv().unwrap()),
            || (sender.send(()).unwrap(), sender.send(()).unwrap(), x.read()),
        );
    }

    #[test]
    fn clean_unread_messages_are_no_leak() {
        let (sender, receiver) = mpsc::channel();
        both(|| sender.send(1), || sender.send(2)).0.unwrap();
        std::mem::forget(receiver);
    }

    #[test]
    fn clean_last_owner_comes_after_the_others() {
        struct Reader(Shared);
        impl Drop for Reader {
            fn drop(&mut self) {
                self.0.read();
            }
        }
        let first = Arc::new(Reader(Shared::new()));
        let second = first.clone();
        both(move || (first.0.write(), drop(first)), move || drop(second));
    }

    #[test]
    fn race_a_sleep_orders_nothing() {
        let x = Shared::new();
        both(|| x.write(), || (thread::sleep(Duration::from_secs(60)), x.read()));
    }

    #[test]
    fn clean_a_timeout_waits_for_threads_that_can_run() {
        let (ready, changed) = (Mutex::new(false), Condvar::new());
        both(
            || {
                thread::yield_now();
                *ready.lock().unwrap() = true;
                changed.notify_one();
            },
            || {
                let (guard, minute) = (ready.lock().unwrap(), Duration::from_secs(60));
                let result = changed.wait_timeout_while(guard, minute, |it| !*it).unwrap().1;
                assert!(!result.timed_out());
            },
        );
    }

    #[test]
    fn panic_a_try_lock_can_fail() {
        let lock = Mutex::new(());
        assert!(both(|| drop(lock.lock()), || lock.try_lock().is_ok()).1, "reachable");
    }

    #[test]
    fn panic_a_try_recv_can_succeed() {
        let (sender, receiver) = mpsc::channel();
        assert!(both(|| sender.send(()), || receiver.try_recv().is_err()).1, "reachable");
    }

    #[test]
    fn clean_reading_twice_and_downgrading() {
        let (x, lock) = (Shared::new(), RwLock::new(()));
        drop((lock.read(), lock.read()));
        let write_then_read = || {
            let held = lock.write().unwrap();
            x.write();
            let _held = std::sync::RwLockWriteGuard::downgrade(held);
            x.read()
        };
        both(write_then_read, || (lock.read().unwrap(), x.read()).1);
    }

    fn two_spin_for_a_third(ordering: std::sync::atomic::Ordering) {
        let (x, flag) = (Shared::new(), AtomicBool::new(false));
        let wait = || {
            while !flag.load(ordering) {
                std::hint::spin_loop();
            }
            x.read()
        };
        both(wait, || both(|| (x.write(), flag.store(true, Release)), wait));
    }

    #[test]
    fn clean_two_threads_spin_for_a_third() {
        two_spin_for_a_third(Acquire);
    }

    #[test]
    fn race_two_threads_spin_for_a_third() {
        two_spin_for_a_third(Relaxed);
    }

    #[test]
    fn panic_a_short_loop_gets_no_yield() {
        let flag = AtomicBool::new(false);
        let never_sees = || (0..8).all(|_| !flag.load(Acquire));
        assert!(!both(|| flag.store(true, Release), never_sees).1, "reachable");
    }

    #[test]
    fn clean_polling_a_channel_ends() {
        let (sender, receiver) = mpsc::channel();
        both(|| sender.send(()), || while receiver.try_recv().is_err() {}).0.unwrap();
    }

    #[test]
    fn clean_allowed_race() {
        let x = Shared::new();
        both(|| x.write(), || causal::allow_races(|| x.read()));
    }

    #[causal::test(expect_race)]
    fn clean_expected_race() {
        let x = Shared::new();
        both(|| x.write(), || x.read());
    }

    #[test]
    #[should_panic]
    fn too_many_threads() {
        (0..5).for_each(|_| thread::spawn(|| ()).join().unwrap());
        panic!("loom never gets here");
    }

    #[test]
    fn outlives_its_test() {
        thread::spawn(thread::park);
    }

    #[test]
    fn huge_access() {
        let mut block = vec![0u8; 1 << 20];
        // SAFETY: it is the vector's own length.
        unsafe { block.as_mut_ptr().write_bytes(1, 1 << 20) };
    }

    #[test]
    fn blocks_unseen() {
        super::block_in_std();
    }

    #[test]
    fn shares_a_static() {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        causal::check(|| _ = COUNT.load(Relaxed)).assert_clean();
        both(|| COUNT.fetch_add(1, Relaxed), || COUNT.fetch_add(1, Relaxed));
    }

    #[test]
    fn foreign_thread() {
        let x = Shared::new();
        super::on_a_thread_of_std(&|| x.write());
    }
}

fn on_a_thread_of_std(work: &(dyn Fn() + Sync)) {
    std::thread::scope(|scope| _ = scope.spawn(work));
}

fn block_in_std() {
    let (_sender, receiver) = std::sync::mpsc::channel::<()>();
    _ = receiver.recv();
}
