//! Tests that end badly.

#[causal::instrument]
mod of {
    use std::sync::{Arc, mpsc};
    use std::{process, thread};

    use crate::harness::race;
    use crate::shared::{Shared, both};

    #[test]
    fn abort_after_a_race() {
        race();
        process::abort();
    }

    #[test]
    fn races_with_one_cause() {
        use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
        static mut PARTS: (u32, u32) = (0, 0);
        let is_ready = AtomicBool::new(false);
        let write = || {
            unsafe { PARTS.0 = 1 };
            unsafe { PARTS.1 = 2 };
            is_ready.store(true, Relaxed);
        };
        both(write, || {
            while !is_ready.load(Relaxed) {
                std::thread::yield_now();
            }
            assert_ne!(unsafe { PARTS.0 }, 2);
            assert_ne!(unsafe { PARTS.1 }, 1);
        });
    }

    #[test]
    fn exit_after_a_race() {
        race();
        process::exit(0);
    }

    #[test]
    fn exit_during_a_search() {
        process::exit(0);
    }

    #[test]
    fn race_and_panic_in_a_destructor() {
        struct Bomb;
        impl Drop for Bomb {
            fn drop(&mut self) {
                race();
                panic!("in a destructor");
            }
        }
        drop(Bomb);
    }

    #[test]
    fn races_in_a_loop() {
        let x = Shared::new();
        thread::scope(|scope| {
            let writer = scope.spawn(|| x.write());
            while !writer.is_finished() {
                thread::yield_now();
            }
            (0..100_000).for_each(|_| _ = x.read());
        });
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_race_and_then_no_memory() {
        race();
        let mut block = vec![0_u8; 1 << 30];
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let size = status.split_whitespace().skip_while(|&word| word != "VmSize:").nth(1);
        // Room for the small blocks of other threads, but for no chunk of shadow memory.
        let cap = 1024 * size.unwrap().parse::<libc::rlim_t>().unwrap() + (32 << 20);
        // SAFETY: it only sets a property of this process, which runs this test alone.
        unsafe { libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: cap, rlim_max: cap }) };
        for offset in (0..block.len()).step_by(4096) {
            // SAFETY: the offset is within the block.
            unsafe { *block.as_mut_ptr().add(offset) = 1 };
        }
    }

    static LATE: std::sync::Mutex<Option<(mpsc::Sender<()>, thread::JoinHandle<()>)>> =
        std::sync::Mutex::new(None);

    #[test]
    fn late_1_leaves_a_thread() {
        let (x, (sender, receiver)) = (Arc::new(Shared::new()), mpsc::channel());
        let theirs = x.clone();
        let thread = thread::spawn(move || _ = (receiver.recv(), theirs.write()));
        *LATE.lock().unwrap() = Some((sender, thread));
        x.write();
    }

    pub fn let_the_late_thread_run() {
        let (sender, thread) = LATE.lock().unwrap().take().unwrap();
        drop(sender);
        thread.join().unwrap();
    }

    #[test]
    fn nested_check() {
        let x = Shared::new();
        x.write();
        assert_eq!(causal::check(race).len(), 1);
        causal::check(|| both(|| x.write(), || ()).0).assert_clean();
        x.write();
    }

    #[test]
    #[cfg(unix)]
    fn fork() {
        let x = Shared::new();
        both(|| x.read(), || x.read());
        // SAFETY: the child only writes its own copy of `x`, and exits.
        unsafe {
            let (child, mut status) = (libc::fork(), 1);
            if child == 0 {
                x.write();
                thread::yield_now();
                libc::_exit(0);
            }
            assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
        }
    }
}

/// Runs after `late_1`, by its name. It is not checked, so it passes on no ordering of its own.
#[test]
fn then_late_2_lets_it_race() {
    of::let_the_late_thread_run();
}
