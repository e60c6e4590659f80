//! The program's `errno`. It may be about to read it, so the engine's system calls must not show.

/// Runs `work`, and on Linux puts `errno` back afterwards.
#[inline(always)]
pub fn keeping_errno<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: libc gives the address of this thread's own `errno`.
        let (errno, saved) = unsafe { (libc::__errno_location(), *libc::__errno_location()) };
        let result = work();
        // SAFETY: this is still that thread.
        unsafe { *errno = saved };
        result
    }
    #[cfg(not(target_os = "linux"))]
    work()
}
