//! Messages that must reach the user.

use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static HAS_GIVEN_UP: AtomicBool = AtomicBool::new(false);

/// Whether the abort in progress is Causal's own, and so no crash of the program's.
#[cfg(all(unix, not(miri)))]
pub(super) fn has_given_up() -> bool {
    HAS_GIVEN_UP.load(Relaxed)
}

/// Writes to the real standard error, past the test harness's capture.
pub fn say(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}

/// Aborts the process, for when going on could only give a false verdict.
pub fn fatal(cause: &str) -> ! {
    for part in ["error: Causal cannot go on: ", cause, "\n"] {
        say(part);
    }
    HAS_GIVEN_UP.store(true, Relaxed);
    std::process::abort()
}

/// Prints `text` and ends the process as a failed test run does, with no exit handlers.
pub fn fail_process(text: &str) -> ! {
    const FAILED: i32 = 101;
    say(text);
    #[cfg(unix)]
    // SAFETY: it only ends the process.
    unsafe {
        libc::_exit(FAILED)
    }
    #[cfg(not(unix))]
    std::process::exit(FAILED)
}
