// What a thread may expect of the system, also as a context or under a schedule; model-labelled.
#![allow(dead_code, unused_must_use)]
use std::cell::UnsafeCell;
use std::ffi::{CStr, c_char, c_int, c_long};
use std::hint::black_box;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, ptr, thread};

unsafe extern "C" {
    fn pthread_self() -> usize;
    fn pthread_getname_np(thread: usize, name: *mut c_char, size: usize) -> c_int;
    fn syscall(number: c_long, ...) -> c_long;
    fn fesetround(mode: c_int) -> c_int;
    fn fegetround() -> c_int;
    fn feraiseexcept(flags: c_int) -> c_int;
    fn fetestexcept(flags: c_int) -> c_int;
    fn fcntl(descriptor: c_int, command: c_int, ...) -> c_int;
    fn preadv2(descriptor: c_int, parts: *const [usize; 2], count: c_int, at: i64, flags: c_int) -> isize;
    fn pwritev2(descriptor: c_int, parts: *const [usize; 2], count: c_int, at: i64, flags: c_int) -> isize;
    fn tee(from: c_int, to: c_int, length: usize, flags: u32) -> isize;
    fn epoll_create1(flags: c_int) -> c_int;
    fn epoll_ctl(poller: c_int, operation: c_int, descriptor: c_int, event: *const [u32; 4]) -> c_int;
    fn epoll_pwait2(poller: c_int, events: *mut [u32; 4], most: c_int, time: *const [i64; 2], mask: usize) -> c_int;
}

const IS_ARM: bool = cfg!(target_arch = "aarch64");
const SYS_FUTEX: c_long = if IS_ARM { 98 } else { 202 };
const SYS_GETTID: c_long = if IS_ARM { 178 } else { 186 };

struct Shared(UnsafeCell<u32>);
unsafe impl Sync for Shared {}
impl Shared {
    fn new() -> Shared {
        Shared(UnsafeCell::new(0))
    }
    fn bump(&self) {
        unsafe { *self.0.get() += 1 }
    }
}

fn pair<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    thread::scope(|s| {
        let (a, b) = (s.spawn(a), s.spawn(b));
        (a.join().unwrap(), b.join().unwrap())
    })
}

fn step() {
    static STEPS: AtomicUsize = AtomicUsize::new(0);
    STEPS.fetch_add(1, Relaxed);
}

#[test]
fn clean_the_floating_point_environment_is_inherited_and_private() {
    const OVERFLOW: c_int = if IS_ARM { 4 } else { 8 };
    const MODE: c_int = if IS_ARM { 1 << 22 } else { 1 << 10 };
    let body = |mode, flags| unsafe {
        assert_eq!((fegetround(), fetestexcept(OVERFLOW)), (3 * MODE, 0));
        (fesetround(mode), feraiseexcept(flags), step());
        assert_eq!((fegetround(), fetestexcept(OVERFLOW)), (mode, flags));
    };
    assert_eq!(unsafe { (fegetround(), fesetround(3 * MODE)) }, (0, 0));
    pair(|| body(MODE, OVERFLOW), || body(2 * MODE, 0));
}

fn kernel_name() -> String {
    let mut text = [0; 16];
    unsafe { pthread_getname_np(pthread_self(), text.as_mut_ptr(), 16) };
    unsafe { CStr::from_ptr(text.as_ptr()) }.to_str().unwrap().to_owned()
}

fn with_names(name_of_this_thread: fn() -> String) {
    let spawn = |name: &'static str| {
        let check = move || {
            step();
            assert_eq!(name_of_this_thread(), name);
            assert_eq!(thread::spawn(name_of_this_thread).join().unwrap(), name);
        };
        thread::Builder::new().name(name.into()).spawn(check).unwrap()
    };
    [spawn("a"), spawn("b")].map(|it| it.join().unwrap());
    assert!(name_of_this_thread().starts_with("clean_"));
}

#[test]
fn clean_a_kernel_name_is_inherited_and_private() {
    with_names(kernel_name);
}

#[test]
fn clean_a_kernel_name_is_right_in_proc_too() {
    with_names(|| fs::read_to_string("/proc/thread-self/comm").unwrap().trim().to_owned());
}

#[test]
fn clean_the_flags_of_standard_input_are_rolled_back() {
    const NON_BLOCKING: c_int = 0o4000;
    let flags = unsafe { fcntl(0, 3) };
    assert_eq!(flags & NON_BLOCKING, 0);
    unsafe { fcntl(0, 4, flags | NON_BLOCKING) };
}

#[test]
fn clean_a_recursion_that_nearly_fills_a_native_stack() {
    #[inline(never)]
    fn descend(depth: u32) -> u32 {
        if depth == 0 { 0 } else { black_box(descend(depth - 1)) }
    }
    // Natively a frame has 32 bytes, or 16 when it is optimised.
    pair(|| descend(if cfg!(debug_assertions) { 60_000 } else { 120_000 }), step);
}

const PRIVATE: c_long = 128;
const ALL: usize = i32::MAX as usize;

fn futex(word: &AtomicU32, operation: c_long, [value, time, other, last]: [usize; 4]) -> c_long {
    unsafe { syscall(SYS_FUTEX, word.as_ptr(), operation | PRIVATE, value, time, other, last) }
}

fn address(word: &AtomicU32) -> usize {
    word.as_ptr() as usize
}

fn until_set(word: &AtomicU32, wait: impl Fn()) {
    while word.load(Acquire) == 0 {
        wait();
    }
}

#[test]
fn clean_a_futex_is_woken_and_another_updated() {
    let (first, second, data) = (AtomicU32::new(0), AtomicU32::new(0), Shared::new());
    let wait = |word| until_set(word, || _ = futex(word, 0, [0; 4]));
    // It adds 5 to the second word, and wakes there if that was 0.
    let wake = || futex(&first, 5, [1, 1, address(&second), 1 << 28 | 5 << 12]);
    pair(|| pair(|| wait(&first), || (wait(&second), data.bump())), || (data.bump(), first.store(1, Release), wake()));
    assert_eq!(second.into_inner(), 5);
}

#[test]
fn clean_a_wait_on_two_futexes_says_which_was_woken() {
    let (first, second) = (AtomicU32::new(0), AtomicU32::new(0));
    let words = [&first, &second].map(|word| [0, address(word), 2 | PRIVATE as usize]);
    let wait = || assert_ne!(unsafe { syscall(449, &words, 2_usize, 0_usize, 0_usize, 0_usize) }, 0);
    pair(|| until_set(&second, wait), || (second.store(1, Release), futex(&second, 1, [1, 0, 0, 0])));
}

#[test]
fn clean_a_requeued_waiter_is_woken_at_its_new_futex() {
    let (first, second) = (AtomicU32::new(0), AtomicU32::new(0));
    let requeue = || {
        first.store(1, Release);
        assert_eq!(futex(&first, 4, [0, ALL, address(&second), 0]), -1);
        let moved = futex(&first, 4, [0, ALL, address(&second), 1]);
        assert_eq!((futex(&first, 1, [ALL, 0, 0, 0]), futex(&second, 1, [ALL, 0, 0, 0])), (0, moved));
    };
    pair(|| until_set(&first, || _ = futex(&first, 0, [0; 4])), requeue);
}

#[test]
fn clean_a_wake_passes_over_a_waiter_with_other_bits() {
    let word = AtomicU32::new(0);
    let wake = |bits| futex(&word, 10, [ALL, 0, 0, bits]);
    pair(|| until_set(&word, || _ = futex(&word, 9, [0, 0, 0, 1])), || (assert_eq!(wake(2), 0), word.store(1, Release), wake(3)));
}

#[test]
fn clean_a_lock_with_priority_inheritance() {
    let (word, data) = (AtomicU32::new(0), Shared::new());
    let body = || {
        let me = unsafe { syscall(SYS_GETTID) } as u32;
        assert!(word.compare_exchange(0, me, Acquire, Relaxed).is_ok() || futex(&word, 6, [0; 4]) == 0);
        (data.bump(), thread::yield_now());
        assert!(word.compare_exchange(me, 0, Release, Relaxed).is_ok() || futex(&word, 7, [0; 4]) == 0);
    };
    pair(|| pair(body, body), body);
}

#[test]
fn clean_the_newer_reads_and_writes_order_threads() {
    let ((reader, writer), data) = (io::pipe().unwrap(), Shared::new());
    let whole = |byte: &mut u8| [ptr::from_mut(byte) as usize, 1];
    pair(
        || (data.bump(), assert_eq!(unsafe { pwritev2(writer.as_raw_fd(), &whole(&mut 1), 1, -1, 0) }, 1)),
        || (assert_eq!(unsafe { preadv2(reader.as_raw_fd(), &whole(&mut 0), 1, -1, 0) }, 1), data.bump()),
    );
}

#[test]
fn clean_a_copy_between_pipes_orders_threads() {
    let ([(first, mut to_first), (mut second, to_second)], data) = ([(); 2].map(|()| io::pipe().unwrap()), Shared::new());
    to_first.write_all(b"!").unwrap();
    let copy = || assert_eq!(unsafe { tee(first.as_raw_fd(), to_second.as_raw_fd(), 1, 0) }, 1);
    pair(|| (data.bump(), copy()), || (second.read_exact(&mut [0]).unwrap(), data.bump()));
}

#[test]
fn clean_the_newest_wait_for_descriptors_orders_threads() {
    let ((reader, mut writer), data, poller) = (io::pipe().unwrap(), Shared::new(), unsafe { epoll_create1(0) });
    unsafe { epoll_ctl(poller, 1, reader.as_raw_fd(), &[1, 0, 0, 0]) };
    let wait = || assert_eq!(unsafe { epoll_pwait2(poller, &mut [0; 4], 1, ptr::null(), 0) }, 1);
    pair(|| (data.bump(), writer.write_all(b"!")), || (wait(), data.bump()));
}

/// The receiver uses the data whether or not the message has come.
fn gives_up_after(timeout: Duration) {
    let ((sender, receiver), data) = (mpsc::channel(), &Shared::new());
    pair(move || (data.bump(), sender.send(())), move || (receiver.recv_timeout(timeout), data.bump()));
}

#[test]
fn race_after_a_short_timeout_that_never_fires_by_itself() {
    gives_up_after(Duration::from_millis(100));
}

#[test]
fn race_after_a_long_timeout_that_never_fires_by_itself() {
    gives_up_after(Duration::from_secs(30));
}

#[test]
fn clean_a_watchdog_that_aborts() {
    let (sender, receiver) = mpsc::channel();
    let watch = move || receiver.recv_timeout(Duration::from_secs(30)).unwrap_or_else(|_| std::process::abort());
    pair(watch, move || (step(), sender.send(())));
}
