//! Order that passes through libc and the kernel. A `race_` test has a race, and no other does.

use std::cell::UnsafeCell;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{self, Command, Stdio};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI8, AtomicUsize};
use std::{env, ptr, thread};

use helper::{Shared, both};

/// One thread writes and then does `send`; another does `receive` and then writes.
fn across(send: impl FnOnce() + Send, receive: impl FnOnce()) {
    let count = Shared::new();
    both(
        || {
            count.bump();
            send();
        },
        || {
            receive();
            count.bump();
        },
    );
}

fn put(mut to: impl Write) {
    to.write_all(b"\n").unwrap();
}

fn take(mut from: impl Read) {
    from.read_exact(&mut [0]).unwrap();
}

fn until(is_done: impl Fn() -> bool) {
    while !is_done() {
        thread::yield_now();
    }
}

fn scratch(name: &str) -> PathBuf {
    env::temp_dir().join(format!("causal-{name}-{}", process::id()))
}

struct Raw<T>(UnsafeCell<T>);

unsafe impl<T> Sync for Raw<T> {}

impl<T> Raw<T> {
    fn get(&self) -> *mut T {
        self.0.get()
    }
}

#[test]
fn a_pipe() {
    let (from, to) = io::pipe().unwrap();
    across(|| put(&to), || take(&from));
}

#[test]
fn the_end_of_a_pipe() {
    let (mut from, to) = io::pipe().unwrap();
    across(|| drop(to), || _ = from.read_to_end(&mut Vec::new()));
}

#[test]
fn more_than_a_pipe_holds() {
    let (mut from, mut to) = io::pipe().unwrap();
    let mut data = vec![0; 100_000];
    across(|| to.write_all(&[1; 100_000]).unwrap(), || from.read_exact(&mut data).unwrap());
}

#[test]
fn race_beside_unrelated_pipes() {
    let ((_from, to), (other, feed), sent) =
        (io::pipe().unwrap(), io::pipe().unwrap(), AtomicBool::new(false));
    put(&feed);
    let send = || {
        put(&to);
        sent.store(true, Relaxed);
    };
    across(send, || {
        until(|| sent.load(Relaxed));
        take(&other);
    });
}

#[test]
fn race_on_the_buffer_of_a_read() {
    let ((from, to), buffer) = (io::pipe().unwrap(), Raw(UnsafeCell::new(0u8)));
    put(&to);
    let read = || _ = unsafe { libc::read(from.as_raw_fd(), buffer.get().cast(), 1) };
    both(read, || unsafe { *buffer.get() = 1 });
}

#[test]
fn a_pair_of_sockets() {
    let (from, to) = UnixStream::pair().unwrap();
    across(|| put(&to), || take(&from));
}

#[test]
fn a_connection() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let connect = || drop(TcpStream::connect(listener.local_addr().unwrap()));
    across(connect, || drop(listener.accept()));
}

#[test]
fn small_writes_to_a_connection() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let to = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let from = listener.accept().unwrap().0;
    from.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    across(|| (0..30).for_each(|_| put(&to)), || (0..30).for_each(|_| take(&from)));
}

#[test]
fn a_datagram() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let send = || _ = socket.send_to(b"!", socket.local_addr().unwrap()).unwrap();
    across(send, || _ = socket.recv(&mut [0]).unwrap());
}

#[test]
fn an_eventfd_that_is_never_read() {
    unsafe {
        let (epoll, event) = (libc::epoll_create1(0), File::from_raw_fd(libc::eventfd(0, 0)));
        let mut interest = libc::epoll_event { events: libc::EPOLLIN as u32, u64: 0 };
        libc::epoll_ctl(epoll, libc::EPOLL_CTL_ADD, event.as_raw_fd(), &mut interest);
        let signal = || (&event).write_all(&1u64.to_ne_bytes()).unwrap();
        across(signal, || until(|| libc::epoll_wait(epoll, &mut { interest }, 1, -1) == 1));
    }
}

#[test]
fn a_system_call_in_assembly() {
    let (from, to) = io::pipe().unwrap();
    let send = || unsafe {
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!(
            "svc 0",
            in("x8") libc::SYS_write,
            inlateout("x0") to.as_raw_fd() as usize => _, in("x1") c"!".as_ptr(), in("x2") 1usize,
        );
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!(
            "syscall",
            inlateout("rax") libc::SYS_write => _,
            in("rdi") to.as_raw_fd() as usize, in("rsi") c"!".as_ptr(), in("rdx") 1usize,
            lateout("rcx") _, lateout("r11") _,
        );
    };
    across(send, || take(&from));
}

#[test]
fn a_file_that_appears() {
    let path = scratch("appears");
    across(|| drop(File::create(&path)), || until(|| path.exists()));
    fs::remove_file(path).unwrap();
}

#[test]
fn through_another_process() {
    let mut cat = Command::new("cat").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (to, from) = (cat.stdin.take().unwrap(), cat.stdout.take().unwrap());
    across(|| put(to), || take(from));
    cat.wait().unwrap();
}

#[test]
fn a_pthread_mutex_and_condition() {
    let lock = Raw(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER));
    let changed = Raw(UnsafeCell::new(libc::PTHREAD_COND_INITIALIZER));
    let is_ready = Raw(UnsafeCell::new(false));
    let send = || unsafe {
        libc::pthread_mutex_lock(lock.get());
        *is_ready.get() = true;
        libc::pthread_cond_signal(changed.get());
        libc::pthread_mutex_unlock(lock.get());
    };
    across(send, || unsafe {
        libc::pthread_mutex_lock(lock.get());
        while !*is_ready.get() {
            libc::pthread_cond_wait(changed.get(), lock.get());
        }
        libc::pthread_mutex_unlock(lock.get());
    });
}

fn under_a_pthread_rwlock(take: unsafe extern "C" fn(*mut libc::pthread_rwlock_t) -> i32) {
    let (lock, count) = (Raw(UnsafeCell::new(libc::PTHREAD_RWLOCK_INITIALIZER)), Shared::new());
    let work = || unsafe {
        take(lock.get());
        count.bump();
        libc::pthread_rwlock_unlock(lock.get());
    };
    both(work, work);
}

#[test]
fn pthread_writers() {
    under_a_pthread_rwlock(libc::pthread_rwlock_wrlock);
}

#[test]
fn race_of_pthread_readers() {
    under_a_pthread_rwlock(libc::pthread_rwlock_rdlock);
}

#[test]
fn a_semaphore() {
    unsafe {
        let semaphore = Raw(UnsafeCell::new(std::mem::zeroed()));
        libc::sem_init(semaphore.get(), 0, 0);
        across(|| _ = libc::sem_post(semaphore.get()), || _ = libc::sem_wait(semaphore.get()));
    }
}

#[test]
fn a_mapping_is_reused() {
    let work = || {
        for _ in 0..20 {
            let (access, flags) = (libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
            unsafe {
                let page = libc::mmap(ptr::null_mut(), 4096, access, flags, -1, 0);
                page.cast::<u8>().write_volatile(1);
                libc::munmap(page, 4096);
            }
        }
    };
    both(work, work);
}

/// Returns when the thread is gone, and orders nothing.
fn run_detached(work: impl FnOnce() + Send + 'static) {
    let (id, is_detached) = &*Box::leak(Box::new((AtomicUsize::new(0), AtomicBool::new(false))));
    thread::spawn(move || {
        until(|| is_detached.load(Relaxed));
        work();
        id.store(unsafe { libc::gettid() } as usize, Relaxed);
    });
    is_detached.store(true, Relaxed);
    until(|| id.load(Relaxed) != 0);
    until(|| unsafe { libc::syscall(libc::SYS_tgkill, process::id(), id.load(Relaxed), 0) } != 0);
}

#[test]
fn a_dead_threads_stack_is_reused() {
    thread_local!(static OWN: Shared = const { Shared::new() });
    for _ in 0..4 {
        run_detached(|| {
            std::hint::black_box(&Shared::new()).bump();
            OWN.with(Shared::bump);
        });
    }
}

#[test]
fn race_with_a_thread_that_has_gone() {
    static COUNT: Shared = Shared::new();
    run_detached(|| COUNT.bump());
    run_detached(|| COUNT.bump());
}

#[test]
fn race_with_a_finished_thread_whose_handle_is_kept() {
    let count = Shared::new();
    thread::scope(|scope| {
        let first = scope.spawn(|| count.bump());
        until(|| first.is_finished());
        scope.spawn(|| count.bump()).join().unwrap();
    });
}

#[test]
fn race_with_a_thread_that_outlives_the_test() {
    static COUNT: Shared = Shared::new();
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    thread::spawn(|| {
        until(|| IS_ENDING.load(Relaxed));
        COUNT.bump();
    });
    COUNT.bump();
    IS_ENDING.store(true, Relaxed);
}

#[test]
fn race_at_the_end_of_a_relay_that_outlives_the_test() {
    static COUNT: Shared = Shared::new();
    static HAS_BUMPED: AtomicBool = AtomicBool::new(false);
    let (there, back) = (std::sync::mpsc::channel(), std::sync::mpsc::channel());
    thread::spawn(move || there.1.iter().for_each(|()| back.0.send(()).unwrap()));
    thread::spawn(move || {
        until(|| HAS_BUMPED.load(Relaxed));
        // At most times one of the two threads is blocked, and the other is about to be.
        for _ in 0..3 {
            there.0.send(()).unwrap();
            back.1.recv().unwrap();
        }
        COUNT.bump();
    });
    COUNT.bump();
    HAS_BUMPED.store(true, Relaxed);
}

#[test]
fn thread_locals_are_dropped_before_a_join() {
    struct Last;
    impl Drop for Last {
        fn drop(&mut self) {
            COUNT.bump();
        }
    }
    static COUNT: Shared = Shared::new();
    thread_local!(static LAST: Last = const { Last });
    thread::spawn(|| LAST.with(|_| ())).join().unwrap();
    COUNT.bump();
}

#[test]
fn a_signed_minimum() {
    let low = AtomicI8::new(1);
    across(|| _ = low.fetch_min(-1, Release), || until(|| low.load(Acquire) == -1));
}

#[test]
fn a_fence_in_assembly() {
    let flag = AtomicBool::new(false);
    #[cfg(target_arch = "aarch64")]
    let fence = || unsafe { std::arch::asm!("dmb ish") };
    #[cfg(target_arch = "x86_64")]
    let fence = || unsafe { std::arch::asm!("mfence") };
    let send = || {
        fence();
        flag.store(true, Relaxed);
    };
    across(send, || {
        until(|| flag.load(Relaxed));
        fence();
    });
}

#[test]
fn a_forked_child_runs() {
    use std::os::unix::process::CommandExt;
    let mut command = Command::new("true");
    unsafe { command.pre_exec(|| Ok(drop(vec![1u8; 100]))) };
    both(|| assert!(command.status().unwrap().success()), || drop(vec![1u8; 100]));
}

/// Runs `work` on a stack that the program has made, from which no call leads back to the thread's own.
fn on_a_coroutine(work: extern "C" fn()) {
    let mut stack = vec![0_u8; 1 << 20];
    unsafe {
        let [mut outer, mut inner] = std::mem::zeroed::<[libc::ucontext_t; 2]>();
        libc::getcontext(&mut inner);
        (inner.uc_stack.ss_sp, inner.uc_stack.ss_size) = (stack.as_mut_ptr().cast(), stack.len());
        inner.uc_link = &raw mut outer;
        libc::makecontext(&mut inner, work, 0);
        libc::swapcontext(&mut outer, &inner);
    }
}

#[test]
fn race_inside_prebuilt_std_on_a_coroutine() {
    static PATH: Raw<PathBuf> = Raw(UnsafeCell::new(PathBuf::new()));
    extern "C" fn shorten() {
        unsafe { (*PATH.0.get()).pop() };
    }
    unsafe { *PATH.0.get() = "a/b/c".into() };
    both(|| on_a_coroutine(shorten), || on_a_coroutine(shorten));
}

#[test]
fn a_thread_that_only_counts() {
    let count = Shared::new();
    thread::scope(|s| _ = s.spawn(|| count.bump()));
}
