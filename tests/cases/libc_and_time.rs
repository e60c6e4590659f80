// Correct programs that lean on libc, the kernel or the clock; model-labelled.
// Each must pass in one run, and with `--schedules 50`.
#![allow(dead_code, unused_imports, static_mut_refs)]
use std::cell::UnsafeCell;
use std::ffi::{CStr, c_int, c_void};
use std::hint::black_box;
use std::io::{Read, Write};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, compiler_fence, fence};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

/// Memory that any thread may touch, with no protection.
struct Shared<T>(UnsafeCell<T>);
unsafe impl<T> Sync for Shared<T> {}
impl<T> Shared<T> {
    const fn new(value: T) -> Self {
        Shared(UnsafeCell::new(value))
    }
    fn get(&self) -> *mut T {
        self.0.get()
    }
}

fn wait_for(counter: &AtomicUsize, value: usize) {
    while counter.load(Relaxed) < value {
        thread::yield_now();
    }
}

/// Runs each step on its own thread, one after another in real time. The turn counter is
/// relaxed, so it orders nothing, unless one step has a release fence and a later one an acquire fence.
fn in_turn(steps: &[&(dyn Fn() + Sync)]) {
    let turn = AtomicUsize::new(0);
    let n = steps.len();
    thread::scope(|s| {
        for (i, step) in steps.iter().enumerate() {
            let turn = &turn;
            s.spawn(move || {
                turn.fetch_add(1, Relaxed);
                wait_for(turn, n + i);
                step();
                turn.fetch_add(1, Relaxed);
                wait_for(turn, 2 * n);
            });
        }
    });
}

unsafe extern "C" {
    fn pthread_mutex_clocklock(mutex: *mut libc::pthread_mutex_t, clock: c_int, until: *const libc::timespec) -> c_int;
    fn mtx_init(mutex: *mut [u64; 8], kind: c_int) -> c_int;
    fn mtx_lock(mutex: *mut [u64; 8]) -> c_int;
    fn mtx_unlock(mutex: *mut [u64; 8]) -> c_int;
}

fn in_a_minute(clock: c_int) -> libc::timespec {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    unsafe { libc::clock_gettime(clock, &mut time) };
    libc::timespec { tv_sec: time.tv_sec + 60, ..time }
}

#[test]
fn clean_pthread_lock_with_a_clock() {
    let (x, mutex) = (Shared::new(0u32), Shared::new(libc::PTHREAD_MUTEX_INITIALIZER));
    let step = || unsafe {
        assert_eq!(pthread_mutex_clocklock(mutex.get(), libc::CLOCK_MONOTONIC, &in_a_minute(libc::CLOCK_MONOTONIC)), 0);
        *x.get() += 1;
        libc::pthread_mutex_unlock(mutex.get());
    };
    in_turn(&[&step, &step]);
}

#[test]
fn clean_c11_mutex() {
    let (x, mutex) = (Shared::new(0u32), Shared::new([0; 8]));
    unsafe { mtx_init(mutex.get(), 0) };
    let step = || unsafe {
        mtx_lock(mutex.get());
        *x.get() += 1;
        mtx_unlock(mutex.get());
    };
    in_turn(&[&step, &step]);
}

#[test]
fn clean_error_checking_mutex_locked_twice() {
    let mutex = Shared::new(libc::PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP);
    unsafe {
        assert_eq!(libc::pthread_mutex_lock(mutex.get()), 0);
        assert_eq!(libc::pthread_mutex_lock(mutex.get()), libc::EDEADLK);
    }
}

#[test]
fn clean_membarrier_pairs_with_a_compiler_fence() {
    let membarrier = |command: c_int| assert_eq!(unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) }, 0);
    membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
    let (x, done) = (Shared::new(0u32), AtomicBool::new(false));
    in_turn(&[
        &|| {
            unsafe { *x.get() = 1 };
            compiler_fence(SeqCst);
            done.store(true, Relaxed);
        },
        &|| {
            if done.load(Relaxed) {
                membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
                unsafe { *x.get() = 2 };
            }
        },
    ]);
}

#[test]
fn clean_atomic_in_assembly_pairs_with_an_ordinary_one() {
    let (x, flags) = (Shared::new(0u32), portable_atomic::AtomicU32::new(0));
    in_turn(&[
        &|| {
            unsafe { *x.get() = 1 };
            flags.not(Release);
        },
        &|| {
            while flags.load(Acquire) == 0 {
                thread::yield_now();
            }
            unsafe { *x.get() = 2 };
        },
    ]);
}

#[test]
fn clean_sleep_shows_on_the_wall_clock() {
    let start = SystemTime::now();
    thread::sleep(Duration::from_millis(200));
    assert!(start.elapsed().unwrap() >= Duration::from_millis(200));
}

#[test]
fn clean_wall_clock_is_not_behind_a_new_file() {
    let path = std::env::temp_dir().join(format!("case-wall-clock-{}", std::process::id()));
    let made = std::fs::File::create(&path).unwrap().metadata().unwrap().modified().unwrap();
    std::fs::remove_file(path).unwrap();
    assert!(SystemTime::now() >= made);
}

#[test]
fn clean_polling_a_child_process() {
    let mut child = std::process::Command::new("sleep").arg("0.05").spawn().unwrap();
    let has_ended = (0..500).any(|_| {
        thread::sleep(Duration::from_millis(10));
        child.try_wait().unwrap().is_some()
    });
    assert!(has_ended);
}

#[test]
fn clean_store_is_seen_a_second_later() {
    let flag = AtomicBool::new(false);
    thread::scope(|s| {
        s.spawn(|| flag.store(true, Release));
        thread::sleep(Duration::from_secs(1));
        assert!(flag.load(Acquire));
    });
}

#[test]
fn clean_many_turns_at_a_spin_lock() {
    let (x, is_locked) = (Shared::new(0u32), AtomicBool::new(false));
    thread::scope(|s| {
        for _ in 0..8 {
            s.spawn(|| {
                for _ in 0..2000 {
                    while is_locked.compare_exchange_weak(false, true, Acquire, Relaxed).is_err() {
                        while is_locked.load(Relaxed) {
                            std::hint::spin_loop();
                        }
                    }
                    unsafe { *x.get() += 1 };
                    is_locked.store(false, Release);
                }
            });
        }
    });
}

#[test]
fn clean_long_test_on_one_thread() {
    let count = Mutex::new(0u32);
    (0..1_000_000).for_each(|_| *count.lock().unwrap() += 1);
}

#[test]
fn clean_test_ends_beside_an_idle_timer() {
    thread::spawn(|| unsafe {
        let timer = libc::timerfd_create(libc::CLOCK_MONOTONIC, 0);
        libc::poll(&mut libc::pollfd { fd: timer, events: libc::POLLIN, revents: 0 }, 1, -1);
    });
    thread::sleep(Duration::from_millis(10));
}

#[test]
fn clean_signal_handler_ends_a_wait() {
    static SEMAPHORE: Shared<libc::sem_t> = Shared::new(unsafe { std::mem::zeroed() });
    extern "C" fn post(_: c_int) {
        unsafe { libc::sem_post(SEMAPHORE.get()) };
    }
    unsafe {
        libc::sem_init(SEMAPHORE.get(), 0, 0);
        libc::signal(libc::SIGALRM, post as *const () as usize);
        libc::alarm(1);
        while libc::sem_wait(SEMAPHORE.get()) != 0 {}
    }
}
