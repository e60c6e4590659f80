//! What the system knows of a thread.

use std::ops::Range;

use super::{platform, processor};

/// The calling thread's stack and static thread-locals. Call it near the stack's base.
#[cfg(target_os = "linux")]
pub fn stack() -> Range<usize> {
    // SAFETY: the caller is a live thread.
    unsafe { stack_of(libc::pthread_self()) }
}

/// # Safety
/// The thread has not ended.
#[cfg(target_os = "linux")]
pub(super) unsafe fn stack_of(thread: libc::pthread_t) -> Range<usize> {
    let (mut low, mut size) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only if they were initialised, and destroyed once.
    unsafe {
        let mut attributes = std::mem::zeroed();
        if libc::pthread_getattr_np(thread, &mut attributes) == 0 {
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KernelThread(i64);

impl KernelThread {
    pub fn current() -> KernelThread {
        #[cfg(target_os = "linux")]
        // SAFETY: it takes no arguments and cannot fail. glibc has no function for it before 2.30.
        return KernelThread(unsafe { libc::syscall(libc::SYS_gettid) } as i64);
        #[cfg(not(target_os = "linux"))]
        KernelThread(0)
    }

    /// The threads of this process, the oldest first. `None` where the system does not tell.
    fn all() -> Option<Vec<KernelThread>> {
        let entries = std::fs::read_dir("/proc/self/task").ok()?.flatten();
        Some(
            entries
                .filter_map(|it| it.file_name().to_str()?.parse().ok().map(KernelThread))
                .collect(),
        )
    }

    /// The threads of this process, but for the caller. `None` where the system does not tell.
    pub fn others() -> Option<Vec<KernelThread>> {
        let caller = KernelThread::current();
        Some(KernelThread::all()?.into_iter().filter(|&thread| thread != caller).collect())
    }

    pub fn number(self) -> i64 {
        self.0
    }

    pub fn is_main(self) -> bool {
        self.0 == i64::from(std::process::id())
    }

    /// Whether the thread is in a futex wait with no timeout, which no other process can end.
    pub fn waits_for_a_thread(self) -> bool {
        const WAITS: [u64; 2] = [0, 9];
        const PRIVATE: u64 = 128;
        let call = std::fs::read_to_string(format!("/proc/self/task/{}/syscall", self.0))
            .unwrap_or_default();
        let words = Vec::from_iter(
            call.split(' ').map(|word| u64::from_str_radix(word.trim_start_matches("0x"), 16).ok()),
        );
        let [_, _, Some(operation), Some(value), Some(0), ..] = words[..] else { return false };
        if !futex_number().is_some_and(|number| call.starts_with(&format!("{number} "))) {
            return false;
        }
        // A join waits on a word that holds the other thread's id.
        let is_join = || KernelThread(value.cast_signed()).activity().is_some();
        WAITS.contains(&(operation % PRIVATE))
            && (operation & PRIVATE != 0 || is_join() || self.is_emulators())
    }

    /// qemu starts one thread of its own before the program runs, which waits for the others on a futex that is not private.
    fn is_emulators(self) -> bool {
        platform::is_emulated() && KernelThread::all().is_some_and(|all| all.get(1) == Some(&self))
    }

    /// Whether the thread is blocked in the kernel; `None` where the system does not tell.
    pub fn is_asleep(self) -> Option<bool> {
        self.activity().map(|activity| activity == Activity::Asleep)
    }

    /// How often the thread has gone to sleep. `None` if it is awake, or the system does not tell.
    pub fn sleeps_so_far(self) -> Option<u64> {
        let status = std::fs::read(format!("/proc/self/task/{}/status", self.0)).ok()?;
        let status = String::from_utf8_lossy(&status);
        let field = |name| status.lines().find_map(|it| it.strip_prefix(name)).map(str::trim);
        field("State:").filter(|state| state.starts_with('S'))?;
        field("voluntary_ctxt_switches:")?.parse().ok()
    }

    fn activity(self) -> Option<Activity> {
        let status = std::fs::read(format!("/proc/self/task/{}/stat", self.0)).ok()?;
        let name_end = status.iter().rposition(|&byte| byte == b')')?;
        let mut fields = str::from_utf8(&status[name_end + 1..]).ok()?.split_ascii_whitespace();
        if fields.next()? == "S" {
            return Some(Activity::Asleep);
        }
        let user_and_system = fields.skip(10).take(2).map(|ticks| ticks.parse::<u64>().ok());
        Some(Activity::Awake { ticks: user_and_system.sum::<Option<u64>>()? })
    }
}

/// The number by which `/proc` knows a futex call. Under an emulator the kernel is another processor's, so its number for
/// `read`, which is the call that reads this file, tells which table it has.
fn futex_number() -> Option<i64> {
    #[cfg(target_os = "linux")]
    if !platform::is_emulated() {
        return Some(libc::SYS_futex as _);
    }
    let own_call = std::fs::read_to_string("/proc/thread-self/syscall").ok()?;
    processor::futex_beside_read(own_call.split(' ').next()?.parse().ok()?)
}

#[derive(PartialEq, Eq)]
enum Activity {
    /// The thread is blocked in the kernel.
    Asleep,
    /// The thread can run, and has had this processor time, in hundredths of a second.
    Awake { ticks: u64 },
}

/// The process's other threads that were awake at some moment, each with its processor time then.
/// The list is empty where the system does not tell.
pub struct AwakeThreads(Vec<(KernelThread, u64)>);

impl AwakeThreads {
    pub fn now() -> AwakeThreads {
        let others = KernelThread::others().into_iter().flatten();
        let awake = others.filter_map(|thread| match thread.activity()? {
            Activity::Awake { ticks } => Some((thread, ticks)),
            Activity::Asleep => None,
        });
        AwakeThreads(awake.collect())
    }

    /// Whether each thread has since slept, ended, or had a core for a while.
    pub fn have_all_run(&mut self) -> bool {
        // A single tick can be the rounding of next to no time.
        self.0.retain(|&(thread, then)| {
            matches!(thread.activity(), Some(Activity::Awake { ticks }) if ticks < then + 2)
        });
        self.0.is_empty()
    }
}
