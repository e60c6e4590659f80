//! Reports a crash before its signal ends the process.

/// Has the thread that crashes or aborts call `report`, once, with the address of the fault. The signal then takes its old course.
/// Only the first call of this function has an effect.
pub fn on_crash(report: fn(usize)) {
    #[cfg(all(unix, not(miri)))]
    unix::install(report);
    _ = report;
}

#[cfg(all(unix, not(miri)))]
mod unix {
    use std::ffi::c_int;
    use std::ptr;
    use std::sync::OnceLock;

    use crate::sys::signals::set_handler;

    const SIGNALS: [c_int; 4] = [libc::SIGABRT, libc::SIGBUS, libc::SIGILL, libc::SIGSEGV];
    /// An alarm ends the process after this long, since `report` allocates, and the crash may be inside the allocator.
    const SECONDS_TO_REPORT: u32 = 5;

    type OldActions = [libc::sigaction; SIGNALS.len()];

    static INSTALLED: OnceLock<(fn(usize), OldActions)> = OnceLock::new();

    pub fn install(report: fn(usize)) {
        INSTALLED.get_or_init(|| {
            let flags = libc::SA_ONSTACK | libc::SA_SIGINFO;
            // SAFETY: the handler has the signature that the flags ask for.
            let replace =
                |signal| unsafe { set_handler(signal, handler as *const () as usize, flags) };
            (report, SIGNALS.map(replace))
        });
    }

    /// When the handler returns, the fault happens again, or `abort` raises its signal again.
    extern "C" fn handler(signal: c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        let Some((report, old)) = INSTALLED.get() else { return };
        // SAFETY: the actions are those that were there before, and the kernel passes its record.
        unsafe {
            for (&signal, old) in SIGNALS.iter().zip(old) {
                libc::sigaction(signal, old, ptr::null_mut());
            }
            let alarm = libc::alarm(SECONDS_TO_REPORT);
            report(if signal == libc::SIGABRT { 0 } else { (*info).si_addr().addr() });
            libc::alarm(alarm);
            if signal == libc::SIGABRT {
                libc::raise(signal);
            }
        }
    }
}
