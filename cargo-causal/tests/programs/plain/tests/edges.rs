//! What std and libc promise to order, and what they do not. Only a `race_` test has a race.

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Barrier, Mutex, RwLock, mpsc};
use std::{fmt, mem, ptr, thread};

use helper::{Shared, both};

fn until(flag: &AtomicBool) {
    while !flag.load(Relaxed) {
        thread::yield_now();
    }
}

/// One thread writes and does `first`; later in real time, another does `second` and writes.
fn across(first: impl FnOnce() + Send, second: impl FnOnce()) {
    let (count, is_done, may_end) = (Shared::new(), AtomicBool::new(false), AtomicBool::new(false));
    both(
        || _ = (count.bump(), first(), is_done.store(true, Relaxed), until(&may_end)),
        || _ = (until(&is_done), second(), count.bump(), may_end.store(true, Relaxed)),
    );
}

/// An object of libc's, whose zeroes are its initial state.
struct Object<T>(UnsafeCell<T>);

unsafe impl<T> Sync for Object<T> {}

impl<T> Object<T> {
    fn new() -> Object<T> {
        Object(UnsafeCell::new(unsafe { mem::zeroed() }))
    }

    fn get(&self) -> *mut T {
        self.0.get()
    }
}

fn in_an_hour(clock: c_int) -> libc::timespec {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    unsafe { libc::clock_gettime(clock, &mut time) };
    libc::timespec { tv_sec: time.tv_sec + 3600, ..time }
}

unsafe extern "C" {
    fn pthread_rwlock_timedrdlock(
        lock: *mut libc::pthread_rwlock_t,
        until: &libc::timespec,
    ) -> c_int;
    fn pthread_rwlock_clockwrlock(
        lock: *mut libc::pthread_rwlock_t,
        clock: c_int,
        until: &libc::timespec,
    ) -> c_int;
    fn sem_clockwait(semaphore: *mut libc::sem_t, clock: c_int, until: &libc::timespec) -> c_int;
    fn thrd_create(
        handle: &mut usize,
        routine: extern "C" fn(&Shared) -> c_int,
        argument: &Shared,
    ) -> c_int;
    fn thrd_join(handle: usize, result: &mut c_int) -> c_int;
}

#[test]
fn race_across_printing() {
    across(|| println!("one"), || println!("two"));
}

#[test]
fn a_lock_inside_a_display_impl_orders() {
    struct Locks(Mutex<u8>);
    impl fmt::Display for Locks {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            self.0.lock().unwrap().fmt(f)
        }
    }
    let locks = Locks(Mutex::new(0));
    across(|| println!("{locks}"), || println!("{locks}"));
}

#[test]
fn race_across_two_readers() {
    let lock = RwLock::new(());
    across(|| drop(lock.read()), || drop(lock.read()));
}

#[test]
fn a_writer_follows_a_reader() {
    let lock = RwLock::new(());
    across(|| drop(lock.read()), || drop(lock.write()));
}

#[test]
fn race_across_two_sends() {
    let (sender, _receiver) = mpsc::channel();
    across(|| sender.send(()).unwrap(), || sender.send(()).unwrap());
}

#[test]
fn race_after_one_round_of_a_barrier() {
    let (count, barrier) = (Shared::new(), Barrier::new(2));
    let step = || _ = (barrier.wait(), count.bump());
    both(step, step);
}

#[test]
fn each_round_of_a_barrier_orders() {
    let (count, barrier) = (Shared::new(), Barrier::new(2));
    let rounds = |own| {
        (0..20).for_each(|round| _ = ((round % 2 == own).then(|| count.bump()), barrier.wait()))
    };
    both(|| rounds(0), || rounds(1));
}

#[test]
fn timed_locks_of_an_rwlock_order() {
    let lock = Object::new();
    across(
        || unsafe {
            assert_eq!(
                pthread_rwlock_timedrdlock(lock.get(), &in_an_hour(libc::CLOCK_REALTIME)),
                0
            );
            libc::pthread_rwlock_unlock(lock.get());
        },
        || unsafe {
            let until = in_an_hour(libc::CLOCK_MONOTONIC);
            assert_eq!(pthread_rwlock_clockwrlock(lock.get(), libc::CLOCK_MONOTONIC, &until), 0);
            assert_eq!(libc::pthread_rwlock_wrlock(lock.get()), libc::EDEADLK);
        },
    );
}

#[test]
fn a_semaphore_with_a_clock_orders() {
    let (semaphore, clock) = (Object::new(), libc::CLOCK_MONOTONIC);
    across(
        || assert_eq!(unsafe { libc::sem_post(semaphore.get()) }, 0),
        || assert_eq!(unsafe { sem_clockwait(semaphore.get(), clock, &in_an_hour(clock)) }, 0),
    );
}

#[test]
fn a_thread_of_c11_is_spawned_and_joined() {
    extern "C" fn bump(count: &Shared) -> c_int {
        count.bump();
        -7
    }
    let (count, mut handle, mut result) = (Shared::new(), 0, 0);
    count.bump();
    unsafe {
        assert_eq!((thrd_create(&mut handle, bump, &count), thrd_join(handle, &mut result)), (0, 0))
    };
    count.bump();
    assert_eq!(result, -7);
}

#[test]
fn a_join_that_polls_orders() {
    extern "C" fn bump(count: *mut c_void) -> *mut c_void {
        unsafe { &*count.cast::<Shared>() }.bump();
        count
    }
    let (count, mut handle) = (Shared::new(), 0);
    unsafe {
        libc::pthread_create(&mut handle, ptr::null(), bump, (&raw const count).cast_mut().cast());
        while libc::pthread_tryjoin_np(handle, ptr::null_mut()) == libc::EBUSY {
            thread::yield_now();
        }
    }
    count.bump();
}

#[test]
fn reading_a_tag_does_not_read_the_cell_beside_it() {
    struct Tagged(Option<UnsafeCell<u64>>);
    unsafe impl Sync for Tagged {}
    let tagged = &Tagged(Some(UnsafeCell::new(0)));
    let write = || unsafe { *std::hint::black_box(tagged).0.as_ref().unwrap().get() = 1 };
    both(write, || assert!(matches!(std::hint::black_box(tagged).0, Some(_))));
}

#[test]
fn the_clock_shows_the_wait_for_a_timer() {
    let began = std::time::Instant::now();
    unsafe {
        let (timer, mut time) =
            (libc::timerfd_create(libc::CLOCK_MONOTONIC, 0), mem::zeroed::<libc::itimerspec>());
        time.it_value.tv_nsec = 300_000;
        libc::timerfd_settime(timer, 0, &time, ptr::null_mut());
        libc::poll(&mut libc::pollfd { fd: timer, events: libc::POLLIN, revents: 0 }, 1, -1);
    }
    assert!(began.elapsed().as_micros() >= 300);
}

/// The engine misses some frees, such as those that std makes while it prints a backtrace. A smaller request then gets the
/// block, and its free writes all of that.
#[test]
fn clean_a_block_that_was_freed_unseen_is_used_again() {
    unsafe extern "C" {
        fn __libc_free(block: *mut c_void);
    }
    let (block, is_written) = (unsafe { libc::malloc(24) } as usize, AtomicBool::new(false));
    both(
        || _ = (unsafe { (block as *mut u8).add(23).write_volatile(1) }, is_written.store(true, Relaxed)),
        || unsafe {
            until(&is_written);
            __libc_free(block as *mut c_void);
            let again = std::hint::black_box(libc::malloc(1));
            assert_eq!(again as usize, block);
            libc::free(again);
        },
    );
}

/// These come from `compiler_builtins`, whose object files share symbols with each other.
#[test]
fn clean_the_compilers_own_mathematics_links() {
    let two = std::hint::black_box(2.0_f64);
    assert_eq!((two.mul_add(3.0, 2.0).cbrt(), (two as f32).mul_add(2.0, 1.0)), (2.0, 5.0));
}
