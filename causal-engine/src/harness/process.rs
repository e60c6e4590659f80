//! What checked tests need of the process as a whole: its panic hook, its forks and its exit.

use std::panic;
use std::sync::Once;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crate::{report, schedule, sys};

/// How many races were printed and have not failed a test yet.
static UNREPORTED: AtomicUsize = AtomicUsize::new(0);

pub fn note_race_printed() {
    UNREPORTED.fetch_add(1, Relaxed);
}

pub fn note_races_reported(count: usize) {
    UNREPORTED.fetch_sub(count, Relaxed);
}

static SEARCHES: AtomicUsize = AtomicUsize::new(0);

/// Runs `search`, during which an exit of the process would leave schedules untried.
pub fn during_search<R>(search: impl FnOnce() -> R) -> R {
    SEARCHES.fetch_add(1, Relaxed);
    let result = search();
    SEARCHES.fetch_sub(1, Relaxed);
    result
}

static CAN_START_CONTEXTS: AtomicBool = AtomicBool::new(false);

/// Something stands in front of `pthread_create`, and calls `schedule::start_as_context`.
pub fn note_thread_interposer() {
    CAN_START_CONTEXTS.store(true, Relaxed);
}

pub fn can_start_contexts() -> bool {
    CAN_START_CONTEXTS.load(Relaxed)
}

/// Does nothing after the first call.
pub fn prepare() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        schedule::on_deadlock(|threads| {
            let page = report::fatal_deadlock(&threads);
            page.annotate();
            sys::fail_process(&format!("\n{}", page.for_stderr()))
        });
        #[cfg(unix)]
        unix::install_handlers();
    });
}

/// Keeps the reruns of a failing schedule from printing its panic again and again.
pub fn silence_panics(once: &Once, is_quiet: fn() -> bool) {
    if !std::thread::panicking() {
        once.call_once(|| {
            let previous = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !is_quiet() {
                    previous(info)
                }
            }));
        });
    }
}

#[cfg(unix)]
mod unix {
    use super::{Relaxed, SEARCHES, UNREPORTED};
    use crate::{detect, sys};

    pub fn install_handlers() {
        // SAFETY: both handlers are functions of this program that take no arguments.
        unsafe {
            libc::atexit(fail_if_a_race_failed_no_test);
            libc::pthread_atfork(None, None, Some(leave_the_child_unchecked));
        }
    }

    /// The race came after its test had ended, or the test called `process::exit`.
    extern "C" fn fail_if_a_race_failed_no_test() {
        if SEARCHES.load(Relaxed) > 0 {
            sys::say(
                "warning: the process exits during a search, whose other schedules are untried\n",
            );
        }
        if UNREPORTED.load(Relaxed) > 0 {
            sys::fail_process(
                "error: a race above failed no test, as it came too late; this run fails\n",
            );
        }
    }

    /// The threads that held the engine's locks are not there to release them.
    extern "C" fn leave_the_child_unchecked() {
        UNREPORTED.store(0, Relaxed);
        SEARCHES.store(0, Relaxed);
        detect::ignore_this_thread();
    }
}
