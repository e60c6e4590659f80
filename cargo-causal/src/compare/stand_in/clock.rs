//! Makes std's `Instant` virtual on the threads of a model, by standing before `clock_gettime`.
//!
//! Suites leave their timeouts on the real clock, as loom switches threads in nanoseconds. Here a
//! switch can take milliseconds, which would expire them at random.

use std::cell::Cell;
use std::ffi::c_int;
use std::mem::{self, MaybeUninit};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use causal_engine::{detect, schedule, sys};
use libc::{CLOCK_MONOTONIC, clockid_t, timespec};

/// The virtual time that one reading takes, so that a loop that only reads the clock comes to an end.
const READING: Duration = Duration::from_micros(1);
/// A thread that reads the clock this often is waiting for a timeout. An exhaustive search would let that expire
/// while the others have yet to start, which no suite expects.
const READINGS_OF_A_POLL: u32 = 100;

type ClockGettime = unsafe extern "C" fn(clockid_t, *mut timespec) -> c_int;

fn real() -> ClockGettime {
    static REAL: sys::Next = sys::Next::new();
    // SAFETY: the C library has this function, with this signature.
    unsafe { mem::transmute(REAL.address(c"clock_gettime", c"")) }
}

/// One moment, as std and as the C library give it.
fn origin() -> (Instant, Duration) {
    static ORIGIN: OnceLock<(Instant, Duration)> = OnceLock::new();
    *ORIGIN.get_or_init(|| {
        let mut time = MaybeUninit::uninit();
        // SAFETY: this clock always exists, so the call fills in `time`.
        let time = unsafe {
            real()(CLOCK_MONOTONIC, time.as_mut_ptr());
            time.assume_init()
        };
        (detect::unobserved(Instant::now), Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
    if clock != CLOCK_MONOTONIC || !schedule::is_scheduled() {
        // SAFETY: the caller's promise.
        return unsafe { real()(clock, time) };
    }
    thread_local!(static READINGS: Cell<u32> = const { Cell::new(0) });
    if READINGS.replace(READINGS.get().saturating_add(1)) == READINGS_OF_A_POLL {
        schedule::note(schedule::Observation::Unmodelled("polls std's clock"));
    }
    let ((instant, raw), now) = (origin(), schedule::pass_time(READING));
    let now = raw + now.saturating_duration_since(instant) - instant.saturating_duration_since(now);
    // SAFETY: the caller's promise.
    unsafe {
        (*time).tv_sec = now.as_secs() as _;
        (*time).tv_nsec = now.subsec_nanos() as _;
    }
    0
}
