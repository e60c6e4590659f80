//! What the system knows of a thread.

use std::ops::Range;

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
