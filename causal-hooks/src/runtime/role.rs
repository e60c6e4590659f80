//! What this process is to a search of schedules. `search` describes the roles.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::sync::OnceLock;

use causal_engine::event::{Site, StackTrace};

use super::source::frames;

/// Makes a process a worker. Its standard input is then a socket to the search.
pub const WORKER_VARIABLE: &CStr = c"CAUSAL_WORKER";

pub static WORKER: OnceLock<()> = OnceLock::new();
/// A child is a copy of a worker, so both are set there.
pub static CHILD: OnceLock<()> = OnceLock::new();
/// In a carried child, the function that takes a reason and ends the child.
pub static GIVE_UP: OnceLock<fn(&str) -> !> = OnceLock::new();
/// Set once libtest's own thread has stopped for good.
pub static HARNESS_HALTED: OnceLock<()> = OnceLock::new();

/// A function to call whenever the program has started a thread.
pub static AFTER_SPAWN: OnceLock<fn()> = OnceLock::new();

pub fn worker_variable() -> &'static OsStr {
    OsStr::from_bytes(WORKER_VARIABLE.to_bytes())
}

pub fn is_worker() -> bool {
    WORKER.get().is_some()
}

pub fn is_child() -> bool {
    CHILD.get().is_some()
}

/// Halts libtest's thread once it has started the test's, so that no fork finds it holding a lock.
pub fn after_spawn(site: Site) {
    AFTER_SPAWN.get().inspect(|hook| hook());
    if is_worker() && !is_child() && HARNESS_HALTED.get().is_none() {
        let spawner = frames::walk(StackTrace::at(site))
            .find(|it| !frames::is_std(it) || it.crate_name == "test");
        if spawner.is_some_and(|frame| frame.crate_name == "test") {
            HARNESS_HALTED.get_or_init(|| ());
            halt();
        }
    }
}

/// Stops the calling thread for good.
pub fn halt() -> ! {
    loop {
        // SAFETY: it only waits for a signal.
        unsafe { libc::pause() };
    }
}

/// Ends the process, and with it the threads that are left.
pub fn quit(status: libc::c_int) -> ! {
    // SAFETY: the first call flushes C's streams, and the second ends the process.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::_exit(status)
    }
}

pub fn die_with_the_parent() {
    // SAFETY: it only sets a property of this process.
    unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) };
}
