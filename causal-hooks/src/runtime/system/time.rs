//! The clocks under a schedule, which show its virtual time.

use std::ffi::{c_int, c_uint};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use causal_engine::event::{Event, EventKind, Site};
use causal_engine::{schedule, sys};
use libc::{clockid_t, timespec};

use super::process;
use crate::runtime::calls::at_call_site;
use crate::runtime::operation;

/// What the clocks showed at one instant.
#[derive(Clone, Copy)]
struct Origin {
    instant: Instant,
    monotonic: Duration,
    calendar: Duration,
}

static ORIGIN: Mutex<Option<Origin>> = Mutex::new(None);

fn real(clock: clockid_t) -> Duration {
    let mut time = timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes one `timespec`.
    unsafe {
        libc::clock_gettime(clock, &mut time);
        duration(&time).unwrap_or_default()
    }
}

/// Makes the clocks read alike in every run of a schedule, as programs seed generators from them.
/// Only the calendar's whole seconds stay true.
pub fn fix_origin() {
    let calendar = Duration::from_secs(real(libc::CLOCK_REALTIME).as_secs());
    let (instant, monotonic) = (schedule::now(), Duration::from_secs(1 << 20));
    *sys::lock(&ORIGIN) = Some(Origin { instant, monotonic, calendar });
}

/// An instant, and what `clock` showed then. `None` for a clock of processor time.
fn origin(clock: clockid_t) -> Option<(Instant, Duration)> {
    use libc::*;
    let mut origin = sys::lock(&ORIGIN);
    let origin = origin.get_or_insert_with(|| Origin {
        instant: Instant::now(),
        monotonic: real(CLOCK_MONOTONIC),
        calendar: real(CLOCK_REALTIME),
    });
    if process::has_side_effects() {
        // The calendar must not lag the date of a new file.
        let elapsed = schedule::now().saturating_duration_since(origin.instant);
        origin.calendar = origin.calendar.max(real(CLOCK_REALTIME).saturating_sub(elapsed));
    }
    match clock {
        CLOCK_REALTIME | CLOCK_REALTIME_COARSE => Some((origin.instant, origin.calendar)),
        CLOCK_MONOTONIC | CLOCK_MONOTONIC_COARSE | CLOCK_MONOTONIC_RAW | CLOCK_BOOTTIME => {
            Some((origin.instant, origin.monotonic))
        }
        _ => None,
    }
}

pub fn read(clock: clockid_t, site: Site) -> Option<timespec> {
    origin(clock)?;
    if !operation::is_inside_step(site) {
        schedule::point(Event::new(EventKind::Clock, site, 0));
    } else {
        schedule::read_clock_inside_step();
    }
    let (instant, shown) = origin(clock)?;
    let time = shown + schedule::now().saturating_duration_since(instant);
    Some(timespec { tv_sec: time.as_secs().cast_signed(), tv_nsec: time.subsec_nanos().into() })
}

/// # Safety
/// `time` is null, or readable.
pub unsafe fn duration(time: *const timespec) -> Option<Duration> {
    // SAFETY: the caller vouches for it.
    let time = unsafe { time.as_ref() }?;
    let nanoseconds = u32::try_from(time.tv_nsec).ok().filter(|&it| it < 1_000_000_000)?;
    Some(Duration::new(time.tv_sec.try_into().ok()?, nanoseconds))
}

/// When `clock` will show `time`. `None` is never.
///
/// # Safety
/// As for [`duration`].
pub unsafe fn deadline(clock: clockid_t, time: *const timespec) -> Option<Instant> {
    // SAFETY: the caller vouches for it.
    let time = unsafe { duration(time) }?;
    let (instant, shown) = origin(clock)?;
    instant.checked_add(time.saturating_sub(shown))
}

/// `None` for what the kernel must do or refuse.
///
/// # Safety
/// As for [`duration`].
pub unsafe fn sleep(
    clock: clockid_t,
    flags: c_int,
    time: *const timespec,
    site: Site,
) -> Option<()> {
    // SAFETY: the caller vouches for it.
    let (mut time, (instant, shown)) = (unsafe { duration(time) }?, origin(clock)?);
    if flags & libc::TIMER_ABSTIME != 0 {
        time = time.saturating_sub(shown + schedule::now().saturating_duration_since(instant));
    }
    schedule::sleep(time, site);
    Some(())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_clock_nanosleep(
    clock: clockid_t,
    flags: c_int,
    time: *const timespec,
    left: *mut timespec,
) -> c_int {
    // SAFETY: the program's own call.
    unsafe {
        let simulate = |site| sleep(clock, flags, time, site);
        match schedule::is_scheduled() && at_call_site(simulate).is_some() {
            true => 0,
            false => libc::clock_nanosleep(clock, flags, time, left),
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_usleep(microseconds: c_uint) -> c_int {
    if !schedule::is_scheduled() {
        // SAFETY: it takes any number.
        return unsafe { libc::usleep(microseconds) };
    }
    at_call_site(|site| schedule::sleep(Duration::from_micros(microseconds.into()), site));
    0
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_sleep(seconds: c_uint) -> c_uint {
    if !schedule::is_scheduled() {
        // SAFETY: it takes any number.
        return unsafe { libc::sleep(seconds) };
    }
    at_call_site(|site| schedule::sleep(Duration::from_secs(seconds.into()), site));
    0
}

fn calendar() -> Option<timespec> {
    schedule::is_scheduled().then(|| at_call_site(|site| read(libc::CLOCK_REALTIME, site)))?
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_time(out: *mut libc::time_t) -> libc::time_t {
    // SAFETY: the program's own call, with null or room for a time.
    unsafe {
        let Some(now) = calendar() else { return libc::time(out) };
        out.as_mut().map_or(now.tv_sec, |out| {
            *out = now.tv_sec;
            *out
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_gettimeofday(
    out: *mut libc::timeval,
    zone: *mut libc::timezone,
) -> c_int {
    // SAFETY: as above.
    unsafe {
        let result = libc::gettimeofday(out, zone);
        if let Some((out, now)) = out.as_mut().zip(calendar()) {
            *out = libc::timeval { tv_sec: now.tv_sec, tv_usec: now.tv_nsec / 1000 };
        }
        result
    }
}
