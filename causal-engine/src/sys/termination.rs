//! Ctrl-C and SIGTERM, put off for the moment that it takes to print what is known.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32};

use super::mutex::lock;

/// The number of the signal that has come, or zero.
static SIGNAL: AtomicI32 = AtomicI32::new(0);
static IS_FROM_TERMINAL: AtomicBool = AtomicBool::new(false);
/// The process that set the handler. A forked copy has the handler, and no thread that would act on it.
static PROCESS: AtomicU32 = AtomicU32::new(0);
/// How many seconds after the signal the process ends in any case, or zero.
static GRACE_SECONDS: AtomicU32 = AtomicU32::new(0);
static DEFERRALS: Mutex<usize> = Mutex::new(0);

/// While a deferral exists, a signal that would end the process is only noted. After such a signal, the drop of the
/// last one ends the process by it, and the drop of any other never returns: an interrupted test must not pass.
pub struct Deferral(());

impl Deferral {
    /// Defers signals for a search, which notices one at once unless it is stuck.
    pub fn brief() -> Deferral {
        /// This is ample for printing, and short for a user who has pressed Ctrl-C.
        const SECONDS: u32 = 5;
        Deferral::with_grace(SECONDS)
    }

    /// Defers signals for a process that waits for another, which has its own limit.
    pub fn unlimited() -> Deferral {
        Deferral::with_grace(0)
    }

    fn with_grace(seconds: u32) -> Deferral {
        let mut count = lock(&DEFERRALS);
        if *count == 0 {
            PROCESS.store(std::process::id(), SeqCst);
            GRACE_SECONDS.store(seconds, SeqCst);
            platform::take_over();
        }
        *count += 1;
        Deferral(())
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        let mut count = lock(&DEFERRALS);
        *count -= 1;
        if *count == 0 {
            platform::give_back();
            signal().into_iter().for_each(platform::end_by);
            return;
        }
        drop(count);
        while signal().is_some() {
            std::thread::park();
        }
    }
}

/// The signal that has asked the process to end.
pub fn signal() -> Option<i32> {
    Some(SIGNAL.load(SeqCst)).filter(|&number| number != 0)
}

/// Sends that signal on to `process`, unless it came from a terminal, which has sent it there too.
pub fn forward_to(process: u32) {
    if let Some(signal) = signal().filter(|_| !IS_FROM_TERMINAL.load(SeqCst)) {
        platform::send(process, signal);
    }
}

/// Whether the program itself has a handler for an asynchronous signal, which can end a wait that no thread would.
pub fn has_signal_handlers() -> bool {
    platform::has_signal_handlers()
}

#[cfg(all(target_os = "linux", not(miri)))]
mod platform {
    use std::ffi::{c_int, c_void};

    use super::{GRACE_SECONDS, IS_FROM_TERMINAL, PROCESS, SIGNAL, SeqCst};
    use crate::sys::errno::keeping_errno;
    use crate::sys::signals::{self, handler_of};

    const SIGNALS: [c_int; 2] = [libc::SIGINT, libc::SIGTERM];

    fn set_handler(signal: c_int, handler: libc::sighandler_t) {
        // SAFETY: the handler is the default, or has the signature that the flags ask for.
        unsafe { signals::set_handler(signal, handler, libc::SA_SIGINFO | libc::SA_RESTART) };
    }

    fn deferred() -> impl Iterator<Item = c_int> {
        SIGNALS.into_iter().filter(|&signal| handler_of(signal) == note as *const () as usize)
    }

    /// It asks libc, since under an emulator `/proc` lists the emulator's own handlers.
    pub fn has_signal_handlers() -> bool {
        use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP};
        const SYNCHRONOUS: [c_int; 6] = [SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV];
        let not_the_programs = [libc::SIG_DFL, libc::SIG_IGN, note as *const () as usize];
        // For the signals that libc keeps to itself the call fails, and leaves the default.
        let mut signals = (1..=libc::SIGRTMAX()).filter(|signal| !SYNCHRONOUS.contains(signal));
        keeping_errno(|| signals.any(|signal| !not_the_programs.contains(&handler_of(signal))))
    }

    /// A signal that the program handles or ignores stays the program's.
    pub fn take_over() {
        let unhandled = SIGNALS.into_iter().filter(|&signal| handler_of(signal) == libc::SIG_DFL);
        unhandled.for_each(|signal| set_handler(signal, note as *const () as usize));
    }

    pub fn give_back() {
        deferred().for_each(|signal| set_handler(signal, libc::SIG_DFL));
    }

    pub fn send(process: u32, signal: c_int) {
        // SAFETY: it touches no memory.
        unsafe { libc::kill(process.cast_signed(), signal) };
    }

    pub fn end_by(signal: c_int) {
        set_handler(signal, libc::SIG_DFL);
        // SAFETY: both calls only end the process. The second one is for a thread that blocks the signal.
        unsafe {
            libc::raise(signal);
            libc::_exit(128 + signal)
        }
    }

    extern "C" fn note(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
        // A handler that the program has set since may call the one that it replaced.
        if deferred().all(|ours| ours != signal) {
            return;
        }
        if PROCESS.load(SeqCst) != std::process::id() {
            set_handler(signal, libc::SIG_DFL);
            // SAFETY: the signal is blocked until this handler returns, and then ends the process.
            unsafe { libc::raise(signal) };
            return;
        }
        // SAFETY: the kernel passes its record of the signal.
        IS_FROM_TERMINAL.fetch_or(unsafe { (*info).si_code } == libc::SI_KERNEL, SeqCst);
        if SIGNAL.swap(signal, SeqCst) == 0 {
            // SAFETY: it only sets a timer, whose signal ends the process.
            unsafe { libc::alarm(GRACE_SECONDS.load(SeqCst)) };
        }
    }
}

/// Elsewhere a signal ends the process at once.
#[cfg(not(all(target_os = "linux", not(miri))))]
mod platform {
    pub fn has_signal_handlers() -> bool {
        false
    }

    pub fn take_over() {}

    pub fn give_back() {}

    pub fn send(_: u32, _: i32) {}

    pub fn end_by(_: i32) {}
}
