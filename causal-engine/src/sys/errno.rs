//! The program's `errno`. The program may be about to read it, so Causal's own system calls must not change it.

#[cfg(target_os = "linux")]
#[inline(always)]
pub fn get() -> libc::c_int {
    // SAFETY: libc gives the address of this thread's own `errno`.
    unsafe { *libc::__errno_location() }
}

#[cfg(target_os = "linux")]
#[inline(always)]
pub fn set(value: libc::c_int) {
    // SAFETY: libc gives the address of this thread's own `errno`.
    unsafe { *libc::__errno_location() = value }
}

/// Runs `work`, and on Linux puts `errno` back afterwards.
#[inline(always)]
pub fn keeping_errno<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_os = "linux")]
    let saved = get();
    let result = work();
    #[cfg(target_os = "linux")]
    set(saved);
    result
}
