//! Signals, whose handlers can end a wait that no thread would.

use super::termination::deferred_signals;

/// Whether the program has a handler for a signal that can come from outside a thread.
pub fn has_signal_handlers() -> bool {
    // Bit n - 1 is signal n: ILL, TRAP, ABRT, BUS, FPE, SEGV, and glibc's own two.
    const SYNCHRONOUS: u64 = 0b100_1111_1000 | 0b11 << 31;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let caught = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigCgt:")?.trim(), 16).ok());
    caught.is_some_and(|caught| caught & !(SYNCHRONOUS | deferred_signals()) != 0)
}

/// For a thread of Causal's own, which must not take a signal that is meant for the program.
pub fn block_signals() {
    #[cfg(unix)]
    // SAFETY: the set is filled before it is read, and the mask is the caller's own.
    unsafe {
        let mut all = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, std::ptr::null_mut());
    }
}
