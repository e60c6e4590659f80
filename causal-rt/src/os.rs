//! The few things that the engine asks of the system.

use std::alloc::{self, GlobalAlloc, Layout, System};
use std::io::Write;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The engine's own locks guard nothing that a panic leaves half changed.
#[inline]
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes to the real standard error, past the test harness's capture.
pub fn say(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}

/// For when going on could only give a false verdict.
pub fn fatal(cause: &str) -> ! {
    for part in ["error: Causal cannot go on: ", cause, "\n"] {
        say(part);
    }
    std::process::abort()
}

/// Memory that the user's allocator never sees. A whole program's runtime has an allocator of its own.
pub fn allocate_zeroed(size: usize) -> *mut u8 {
    let layout = Layout::from_size_align(size.max(1), 1).expect("fits in memory");
    // SAFETY: the size is not zero.
    let block = unsafe {
        if cfg!(causal_runtime) { alloc::alloc_zeroed(layout) } else { System.alloc_zeroed(layout) }
    };
    if block.is_null() {
        fatal("out of memory for the history of accesses, so this run has no verdict");
    }
    block
}

/// Saves page faults in a block of the caller's, where the system can.
pub fn prefer_huge_pages(block: Range<usize>) {
    const HUGE_PAGE: usize = 2 << 20;
    let (start, end) = (block.start.next_multiple_of(HUGE_PAGE), block.end / HUGE_PAGE * HUGE_PAGE);
    if start < end {
        #[cfg(target_os = "linux")]
        // SAFETY: this advice changes no contents.
        unsafe {
            libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE)
        };
    }
}

/// Where the calling thread's `errno` is, and what it was. Only on Linux does it keep anything.
pub struct Errno(Option<(*mut i32, i32)>);

impl Errno {
    #[inline(always)]
    pub fn keep() -> Errno {
        #[cfg(target_os = "linux")]
        // SAFETY: libc gives the address of this thread's own `errno`.
        return Errno(Some(unsafe { libc::__errno_location() }).map(|at| (at, unsafe { *at })));
        #[cfg(not(target_os = "linux"))]
        Errno(None)
    }

    #[inline(always)]
    pub fn restore(&self) {
        if let Some((at, value)) = self.0 {
            // SAFETY: an `Errno` cannot leave the thread whose address it holds.
            unsafe { *at = value };
        }
    }
}

/// Waits for a lock that is held only briefly, though its holder may have lost its processor.
pub struct Backoff {
    /// How many pauses the next spin takes; each is some tens of nanoseconds.
    next: u32,
    last: u32,
}

impl Backoff {
    pub fn new() -> Backoff {
        Backoff { next: 4, last: 512 }
    }

    /// Starts with a long spin.
    pub fn long() -> Backoff {
        Backoff { next: 64, last: 1024 }
    }

    /// Spins for less time than it takes to sleep and wake.
    pub fn brief() -> Backoff {
        Backoff { next: 8, last: 64 }
    }

    /// Spins, twice as long each time, or says that it has spun for long enough.
    pub fn spin(&mut self) -> bool {
        let (may_spin, mut left) = (self.next <= self.last, self.next);
        // Not an iterator: unoptimised, that would take longer than the pauses.
        while may_spin && left > 0 {
            std::hint::spin_loop();
            left -= 1;
        }
        self.next <<= u32::from(may_spin);
        may_spin
    }
}

/// Like a thread's own parker, whose token belongs to the user.
#[derive(Default)]
pub struct Parker {
    token: Mutex<bool>,
    signal: Condvar,
}

impl Parker {
    pub fn new() -> Parker {
        Parker::default()
    }

    /// Waking an idle core takes longer than most turns, so it yields for a while first. Returns
    /// whether it took the token. A whole program's search keeps every core busy, and never does so.
    fn linger(&self) -> bool {
        const LINGER: Duration = Duration::from_micros(200);
        /// A yield this long means that the cores are busy, where it only loses the thread its place.
        const SLOW: Duration = Duration::from_millis(1);
        const PARKS_SAT_OUT: u32 = 500;
        static SITTING_OUT: AtomicU32 = AtomicU32::new(0);
        let count_down = |left: u32| left.checked_sub(1);
        if cfg!(causal_runtime) || SITTING_OUT.fetch_update(Relaxed, Relaxed, count_down).is_ok() {
            return false;
        }
        let (began, mut waited) = (Instant::now(), Duration::ZERO);
        while waited < LINGER {
            if std::mem::take(&mut *lock(&self.token)) {
                return true;
            }
            std::thread::yield_now();
            waited = began.elapsed();
        }
        if waited > SLOW {
            SITTING_OUT.store(PARKS_SAT_OUT, Relaxed);
        }
        false
    }

    pub fn park(&self, timeout: Option<Duration>) {
        if self.linger() {
            return;
        }
        let (token, is_missing) = (lock(&self.token), |token: &mut bool| !*token);
        let mut token = match timeout {
            None => self.signal.wait_while(token, is_missing).unwrap_or_else(|it| it.into_inner()),
            Some(timeout) => {
                let result = self.signal.wait_timeout_while(token, timeout, is_missing);
                result.unwrap_or_else(PoisonError::into_inner).0
            }
        };
        *token = false;
    }

    pub fn unpark(&self) {
        *lock(&self.token) = true;
        self.signal.notify_one();
    }
}

/// The calling thread's stack and static thread-locals. Call it near the stack's base.
#[cfg(target_os = "linux")]
pub fn stack() -> Range<usize> {
    let (mut low, mut size) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only if they were initialised, and destroyed once.
    unsafe {
        let mut attributes = std::mem::zeroed();
        if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) == 0 {
            libc::pthread_attr_getstack(&attributes, &mut low, &mut size);
            libc::pthread_attr_destroy(&mut attributes);
        }
    }
    low as usize..low as usize + size
}

#[cfg(target_vendor = "apple")]
pub fn stack() -> Range<usize> {
    // SAFETY: both only read the calling thread's own record.
    let (high, size) = unsafe {
        let me = libc::pthread_self();
        (libc::pthread_get_stackaddr_np(me) as usize, libc::pthread_get_stacksize_np(me))
    };
    high - size..high
}

#[cfg(windows)]
pub fn stack() -> Range<usize> {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetCurrentThreadStackLimits(low: *mut usize, high: *mut usize);
    }
    let (mut low, mut high) = (0, 0);
    // SAFETY: it writes one word through each pointer.
    unsafe { GetCurrentThreadStackLimits(&mut low, &mut high) };
    low..high
}

/// With no way to ask, this covers the part that any thread's stack has.
#[cfg(not(any(target_os = "linux", target_vendor = "apple", windows)))]
pub fn stack() -> Range<usize> {
    let here = 0u8;
    let high = std::hint::black_box(&raw const here) as usize;
    high - (64 << 10)..high
}

/// A thread as the kernel knows it.
#[derive(Clone, Copy, Debug, Default)]
pub struct KernelThread(i64);

impl KernelThread {
    pub fn current() -> KernelThread {
        #[cfg(target_os = "linux")]
        // SAFETY: it takes no arguments and cannot fail.
        return KernelThread(unsafe { libc::gettid() }.into());
        #[cfg(not(target_os = "linux"))]
        KernelThread(0)
    }

    /// Whether it is blocked in the kernel; `None` where the system does not tell.
    pub fn is_asleep(self) -> Option<bool> {
        let status = std::fs::read(format!("/proc/self/task/{}/stat", self.0)).ok()?;
        let name_end = status.iter().rposition(|&byte| byte == b')')?;
        Some(*status.get(name_end + 2)? == b'S')
    }
}
