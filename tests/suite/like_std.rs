//! The same program passes on std's types and on Causal's: alone, checked, and under schedules.

macro_rules! program {
    ($root:ident) => {
        use std::panic::{AssertUnwindSafe, catch_unwind};
        use std::time::Duration;

        use $root::sync::atomic::Ordering::{Relaxed, SeqCst};
        use $root::sync::atomic::{AtomicBool, AtomicI8, AtomicPtr, AtomicU64};
        use $root::sync::mpsc::{self, RecvTimeoutError, TryRecvError, TrySendError};
        use $root::sync::{
            Arc, Barrier, LazyLock, Mutex, Once, OnceLock, RwLock, RwLockWriteGuard,
        };
        use $root::sync::{TryLockError, Weak};
        use $root::thread;

        pub const PARTS: [fn(); 6] = [locks, initialisers, channels, atomics, arcs, threads];

        fn fail() -> ! {
            std::panic::resume_unwind(Box::new("on purpose"))
        }

        fn panic_of<R>(work: impl FnOnce() -> R) -> String {
            let payload = catch_unwind(AssertUnwindSafe(work)).err().unwrap();
            let owned = payload.downcast_ref::<String>().cloned();
            owned.unwrap_or_else(|| payload.downcast_ref::<&str>().unwrap().to_string())
        }

        fn locks() {
            let (mutex, rwlock) = (Mutex::new(1), RwLock::new(2));
            assert_eq!(format!("{mutex:?}"), "Mutex { data: 1, poisoned: false, .. }");
            panic_of(|| (rwlock.read(), fail()));
            assert!(!rwlock.is_poisoned());
            panic_of(|| (mutex.lock(), rwlock.write(), fail()));
            assert!(matches!(mutex.try_lock(), Err(TryLockError::Poisoned(_))));
            assert_eq!(*rwlock.read().unwrap_err().into_inner(), 2);
            rwlock.clear_poison();
            let reader = RwLockWriteGuard::downgrade(rwlock.write().unwrap());
            assert!(rwlock.try_read().is_ok() && rwlock.try_write().is_err());
            assert_eq!((*reader, mutex.into_inner().unwrap_err().into_inner()), (2, 1));
            let unsized_lock: &Mutex<[u8]> = &Mutex::new([1, 2]);
            assert_eq!(unsized_lock.lock().unwrap().len(), 2);
        }

        fn initialisers() {
            let once = Once::new();
            panic_of(|| once.call_once(|| fail()));
            assert!(panic_of(|| once.call_once(|| ())).contains("poisoned"));
            once.call_once_force(|state| assert!(state.is_poisoned()));
            assert!(once.is_completed());
            let mut cell = OnceLock::new();
            panic_of(|| cell.get_or_init(|| fail()));
            assert_eq!((cell.set(1), cell.set(2), cell.clone().get()), (Ok(()), Err(2), Some(&1)));
            assert_eq!((cell.take(), format!("{cell:?}")), (Some(1), "OnceLock(<uninit>)".into()));
            let lazy: LazyLock<u8> = LazyLock::new(|| fail());
            panic_of(|| *lazy);
            assert!(panic_of(|| *lazy).contains("poisoned"));
        }

        fn channels() {
            let (sender, receiver) = mpsc::sync_channel(1);
            assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
            assert_eq!(
                (sender.try_send(1), sender.try_send(2)),
                (Ok(()), Err(TrySendError::Full(2)))
            );
            drop(sender);
            assert_eq!(receiver.recv(), Ok(1));
            assert_eq!(receiver.recv_timeout(Duration::MAX), Err(RecvTimeoutError::Disconnected));
            let (sender, receiver) = mpsc::sync_channel(0);
            assert_eq!(receiver.recv_timeout(Duration::ZERO), Err(RecvTimeoutError::Timeout));
            assert_eq!(sender.try_send(0), Err(TrySendError::Full(0)));
            let producer = thread::spawn(move || (1..).find_map(|n| sender.send(n).err()).unwrap());
            assert_eq!(receiver.into_iter().take(3).collect::<Vec<_>>(), [1, 2, 3]);
            assert_eq!(producer.join().unwrap().0, 4);
        }

        fn atomics() {
            let small = AtomicI8::new(127);
            assert_eq!((small.fetch_add(1, SeqCst), small.fetch_max(-3, SeqCst)), (127, -128));
            assert_eq!(small.compare_exchange(-3, 6, SeqCst, Relaxed), Ok(-3));
            assert_eq!((small.fetch_nand(3, SeqCst), small.fetch_min(0, SeqCst)), (6, -3));
            assert_eq!(small.fetch_update(SeqCst, SeqCst, |old| old.checked_sub(127)), Err(-3));
            let flag = AtomicBool::default();
            assert!(!flag.fetch_nand(true, SeqCst) && flag.fetch_not(SeqCst) && !flag.into_inner());
            let mut pair = [1u32, 2];
            let pointer = AtomicPtr::new(pair.as_mut_ptr());
            pointer.fetch_ptr_add(1, SeqCst);
            assert_eq!(pointer.load(SeqCst), &raw mut pair[1]);
            assert_eq!((size_of::<AtomicU64>(), align_of::<AtomicU64>()), (8, 8));
            let release = std::hint::black_box(std::sync::atomic::Ordering::Release);
            assert_eq!(
                panic_of(|| small.load(release)),
                "there is no such thing as a release load"
            );
        }

        fn arcs() {
            let mut text = Arc::new(String::from("a"));
            let (copy, weak) = (text.clone(), Arc::downgrade(&text));
            Arc::make_mut(&mut text).push('b');
            assert_eq!((&**text, &**weak.upgrade().unwrap()), ("ab", "a"));
            let (mut copy, buffer) = (copy, weak.upgrade().unwrap().as_ptr());
            assert!(Arc::get_mut(&mut copy).is_none());
            assert_eq!(Arc::make_mut(&mut copy).as_ptr(), buffer);
            assert!(weak.upgrade().is_none());
            assert_eq!(Arc::try_unwrap(text).unwrap(), "ab");
            struct Node(Weak<Node>);
            let node = Arc::new_cyclic(|me: &Weak<Node>| Node(me.clone()));
            assert!(Arc::ptr_eq(&node, &node.0.upgrade().unwrap()));
            let slice: Arc<[u8]> = Arc::<str>::from("hi").into();
            assert_eq!(*Arc::<[u8; 2]>::try_from(slice).unwrap(), *b"hi");
            assert_eq!(size_of::<Option<Arc<u8>>>(), size_of::<usize>());
        }

        fn threads() {
            let named = thread::Builder::new().name("worker".into());
            let named = named.spawn(|| thread::current().name().map(str::to_owned)).unwrap();
            assert_eq!(named.thread().name(), Some("worker"));
            assert_eq!(named.join().unwrap().as_deref(), Some("worker"));
            assert!(thread::spawn(|| fail()).join().unwrap_err().is::<&str>());
            let unjoined = || thread::scope(|scope| _ = scope.spawn(|| fail()));
            assert_eq!(panic_of(unjoined), "a scoped thread panicked");
            let barrier = Barrier::new(2);
            thread::scope(|scope| {
                let other = scope.spawn(|| barrier.wait().is_leader());
                assert_ne!(barrier.wait().is_leader(), other.join().unwrap());
            });
            thread::current().unpark();
            thread::park();
        }
    };
}

#[allow(unreachable_code, reason = "`fail` ends tuples whose guards it drops")]
mod on_std {
    program!(std);
}

#[allow(unreachable_code, reason = "the same")]
mod on_causal {
    program!(causal);
}

#[test]
fn causals_types_behave_as_stds() {
    on_std::PARTS.into_iter().for_each(|part| part());
    for part in on_causal::PARTS {
        part();
        causal::check(part).assert_clean();
        crate::support::search(20, part).assert_clean();
    }
}
