//! Signal masks and handlers.

#[cfg(unix)]
use std::mem;

/// For a thread of Causal's own, which must not take a signal that is meant for the program.
pub fn block_signals() {
    #[cfg(unix)]
    block_all();
}

/// Blocks every signal for the calling thread, and returns the old mask.
#[cfg(unix)]
pub(super) fn block_all() -> libc::sigset_t {
    // SAFETY: the sets are filled before they are read, and the mask is the caller's own.
    unsafe {
        let (mut all, mut old) = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut old);
        old
    }
}

/// Returns the action that `signal` had.
///
/// # Safety
/// `handler` is `SIG_DFL`, or a function with the signature that `flags` ask for.
#[cfg(all(unix, not(miri)))]
pub unsafe fn set_handler(signal: i32, handler: usize, flags: i32) -> libc::sigaction {
    // SAFETY: zeroes are a valid action, and the caller vouches for the handler.
    unsafe {
        let (mut new, mut old): (libc::sigaction, libc::sigaction) = mem::zeroed();
        (new.sa_sigaction, new.sa_flags) = (handler, flags);
        libc::sigaction(signal, &new, &mut old);
        old
    }
}

#[cfg(all(unix, not(miri)))]
pub(super) fn handler_of(signal: i32) -> libc::sighandler_t {
    // SAFETY: zeroes are a valid action, and the call only fills it.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction
    }
}
