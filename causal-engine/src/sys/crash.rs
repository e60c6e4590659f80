//! Reports a crash before its signal ends the process.

use std::fmt;

#[derive(Clone, Copy)]
pub struct Crash {
    name: &'static str,
    /// Whether an access to memory has failed. Otherwise the thread has called `abort` or the like.
    pub is_of_memory: bool,
    /// The address of the fault, or zero for an abort.
    pub address: usize,
    /// Whether the report runs on a stack that is large enough for reading the thread's own, and Causal has not given up.
    pub may_read_stack: bool,
}

impl fmt::Display for Crash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        if self.is_of_memory { write!(f, " for the address {:#x}", self.address) } else { Ok(()) }
    }
}

/// Runs a handler of the program's so that it leaves no trace in what a report would say.
pub type Aside = fn(&mut dyn FnMut());

/// Has the first thread that crashes or aborts call `report`. The signal then takes its old course.
/// Only the first call of this function has an effect.
pub fn on_crash(report: fn(Crash), aside: Aside) {
    #[cfg(all(unix, not(miri)))]
    unix::install(report, aside);
    _ = (report, aside);
}

#[cfg(all(unix, not(miri)))]
mod unix {
    use std::ffi::{c_int, c_void};
    use std::{mem, ptr};

    use std::sync::OnceLock;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::SeqCst;

    use super::{Aside, Crash};
    use crate::sys::signals::{handler_of, set_handler};
    use crate::sys::{context, output};

    const SIGNALS: [(c_int, &str); 5] = [
        (libc::SIGABRT, "SIGABRT"),
        (libc::SIGBUS, "SIGBUS"),
        (libc::SIGFPE, "SIGFPE"),
        (libc::SIGILL, "SIGILL"),
        (libc::SIGSEGV, "SIGSEGV"),
    ];
    /// An alarm ends the process after this long, since `report` allocates, and the crash may be inside the allocator.
    const SECONDS_TO_REPORT: u32 = 5;

    struct Installed {
        report: fn(Crash),
        aside: Aside,
        /// The action that each of the signals had.
        old: [libc::sigaction; SIGNALS.len()],
    }

    static INSTALLED: OnceLock<Installed> = OnceLock::new();
    /// The thread that is reporting its crash. It is zero before that, and `usize::MAX` after.
    static REPORTER: AtomicUsize = AtomicUsize::new(0);

    pub fn install(report: fn(Crash), aside: Aside) {
        INSTALLED.get_or_init(|| {
            let flags = libc::SA_ONSTACK | libc::SA_SIGINFO;
            // SAFETY: the handler has the signature that the flags ask for.
            let replace =
                |(signal, _)| unsafe { set_handler(signal, handler as *const () as usize, flags) };
            Installed { report, aside, old: SIGNALS.map(replace) }
        });
    }

    /// Lets the `earlier` handler have a fault first, as it may repair it: a collector or a sandbox does. Returns whether
    /// it has. One that gives up, as std's does, puts the default action back. A stack overflow is not offered, since
    /// std's handler would abort before the report.
    ///
    /// # Safety
    /// The other arguments are those of a handler that is running.
    unsafe fn recovers(
        earlier: &libc::sigaction,
        signal: c_int,
        info: *mut libc::siginfo_t,
        state: *mut c_void,
    ) -> bool {
        type WithInfo = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
        let (function, present) = (earlier.sa_sigaction, handler_of(signal));
        // SAFETY: the caller's promise, and the flags of an action give its function's signature.
        unsafe {
            if [libc::SIG_DFL, libc::SIG_IGN].contains(&function)
                || earlier.sa_flags & libc::SA_RESETHAND != 0
                || may_be_overflow((*info).si_addr().addr(), state)
            {
                return false;
            }
            match earlier.sa_flags & libc::SA_SIGINFO {
                0 => mem::transmute::<usize, extern "C" fn(c_int)>(function)(signal),
                _ => mem::transmute::<usize, WithInfo>(function)(signal, info, state),
            }
        }
        handler_of(signal) == present
    }

    /// Whether a fault at `address` is next to the stack pointer. Where that cannot be read, any may be.
    ///
    /// # Safety
    /// `state` is the third argument of a handler.
    unsafe fn may_be_overflow(address: usize, state: *mut c_void) -> bool {
        cfg_select! {
            supported_linux => {
                /// A frame's stack probes are this far apart, whatever the size of a page, so the first fault is no further away.
                const PROBE_INTERVAL: usize = 4096;
                // SAFETY: the caller's promise.
                let stack_pointer = crate::sys::processor::stack_pointer_in(unsafe { &*state.cast() });
                address.abs_diff(stack_pointer) <= PROBE_INTERVAL
            }
            _ => {
                _ = (address, state);
                true
            }
        }
    }

    /// When the handler returns, the fault happens again. A signal that was sent is raised again.
    extern "C" fn handler(signal: c_int, raw_info: *mut libc::siginfo_t, state: *mut c_void) {
        let Some(Installed { report, aside, old }) = INSTALLED.get() else { return };
        // SAFETY: the kernel passes its record of the signal, and `pthread_self` cannot fail.
        let (info, own) = unsafe { (&*raw_info, libc::pthread_self() as usize) };
        // On Linux a signal that a process has sent has a code below one.
        let was_sent = signal == libc::SIGABRT || info.si_code <= 0;
        // A handler that the program has set since may call the one that it replaced, and the program then lives on.
        if was_sent && handler_of(signal) != handler as *const () as usize {
            return;
        }
        if !was_sent && let Some((_, earlier)) = SIGNALS.iter().zip(old).find(|it| it.0.0 == signal)
        {
            let mut has_recovered = false;
            // SAFETY: these are the kernel's own arguments.
            aside(&mut || has_recovered = unsafe { recovers(earlier, signal, raw_info, state) });
            if has_recovered {
                return;
            }
        }
        let first = REPORTER.compare_exchange(0, own, SeqCst, SeqCst);
        if first.is_ok() {
            let name = SIGNALS.iter().find(|it| it.0 == signal).map_or("a signal", |it| it.1);
            let is_of_memory = !was_sent && matches!(signal, libc::SIGSEGV | libc::SIGBUS);
            // SAFETY: the record of a fault has an address.
            let address = if was_sent { 0 } else { unsafe { info.si_addr().addr() } };
            // SAFETY: it only sets a timer.
            let alarm = unsafe { libc::alarm(SECONDS_TO_REPORT) };
            context::on_spare_stack(|is_spare| {
                let may_read_stack = is_spare && !output::has_given_up();
                report(Crash { name, is_of_memory, address, may_read_stack })
            });
            // SAFETY: it only puts the program's own timer back.
            unsafe { libc::alarm(alarm) };
        }
        // A second thread that crashes would end the process in the middle of the first one's report.
        while first.is_err_and(|it| it != own) && REPORTER.load(SeqCst) != usize::MAX {
            std::thread::yield_now();
        }
        // SAFETY: the actions are those that were there before, and the signal is blocked until this handler returns.
        unsafe {
            for (&(signal, _), old) in SIGNALS.iter().zip(old) {
                libc::sigaction(signal, old, ptr::null_mut());
            }
            if was_sent {
                libc::raise(signal);
            }
        }
        REPORTER.store(usize::MAX, SeqCst);
    }
}
