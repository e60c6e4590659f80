//! A last word before a signal ends the process.

/// Has the thread that crashes or aborts call `report`, once, with the address of the fault. The signal then takes its old course.
/// The first call counts.
pub fn on_crash(report: fn(usize)) {
    #[cfg(all(unix, not(miri)))]
    unix::install(report);
    _ = report;
}

#[cfg(all(unix, not(miri)))]
mod unix {
    use std::ffi::c_int;
    use std::sync::OnceLock;
    use std::{mem, ptr};

    const SIGNALS: [c_int; 4] = [libc::SIGABRT, libc::SIGBUS, libc::SIGILL, libc::SIGSEGV];
    /// `report` allocates, and the crash may be inside the allocator.
    const SECONDS_TO_REPORT: u32 = 5;

    type OldActions = [libc::sigaction; SIGNALS.len()];

    static INSTALLED: OnceLock<(fn(usize), OldActions)> = OnceLock::new();

    pub fn install(report: fn(usize)) {
        INSTALLED.get_or_init(|| {
            // SAFETY: zeroes are a valid action, and the handler has the signature that its flags ask for.
            let replace = |signal| unsafe {
                let (mut ours, mut old): (libc::sigaction, libc::sigaction) = mem::zeroed();
                (ours.sa_sigaction, ours.sa_flags) =
                    (handler as *const () as usize, libc::SA_ONSTACK | libc::SA_SIGINFO);
                libc::sigaction(signal, &ours, &mut old);
                old
            };
            (report, SIGNALS.map(replace))
        });
    }

    /// On its return the fault happens again, or `abort` raises its signal again.
    extern "C" fn handler(signal: c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        let Some((report, old)) = INSTALLED.get() else { return };
        // SAFETY: the actions are those that were there before, and the kernel passes its record.
        unsafe {
            SIGNALS
                .iter()
                .zip(old)
                .for_each(|(&signal, old)| _ = libc::sigaction(signal, old, ptr::null_mut()));
            let alarm = libc::alarm(SECONDS_TO_REPORT);
            report(if signal == libc::SIGABRT { 0 } else { (*info).si_addr().addr() });
            libc::alarm(alarm);
            if signal == libc::SIGABRT {
                libc::raise(signal);
            }
        }
    }
}
