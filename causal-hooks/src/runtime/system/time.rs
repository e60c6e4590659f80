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
struct ClockOrigin {
    instant: Instant,
    monotonic: Duration,
    calendar: Duration,
}

/// What the monotonic clock first shows. It is about twelve days, so that a program can subtract from it.
const UPTIME: Duration = Duration::from_secs(1 << 20);

static ORIGIN: Mutex<Option<ClockOrigin>> = Mutex::new(None);

fn real_time(clock: clockid_t) -> Duration {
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
    let calendar = Duration::from_secs(real_time(libc::CLOCK_REALTIME).as_secs());
    let (instant, monotonic) = (schedule::now(), UPTIME);
    *sys::lock(&ORIGIN) = Some(ClockOrigin { instant, monotonic, calendar });
}

/// Returns an instant and what `clock` showed then, or `None` for a clock of processor time.
fn origin(clock: clockid_t) -> Option<(Instant, Duration)> {
    use libc::*;
    let mut origin = sys::lock(&ORIGIN);
    let origin = origin.get_or_insert_with(|| ClockOrigin {
        instant: Instant::now(),
        monotonic: real_time(CLOCK_MONOTONIC),
        calendar: real_time(CLOCK_REALTIME),
    });
    if process::has_side_effects() {
        // The calendar must not lag the date of a new file.
        let elapsed = schedule::now().saturating_duration_since(origin.instant);
        origin.calendar = origin.calendar.max(real_time(CLOCK_REALTIME).saturating_sub(elapsed));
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

/// Returns when `clock` will show `time`, or `None` if it never will.
///
/// # Safety
/// `time` is null, or readable.
pub unsafe fn deadline(clock: clockid_t, time: *const timespec) -> Option<Instant> {
    // SAFETY: the caller vouches for it.
    let time = unsafe { duration(time) }?;
    let (instant, shown) = origin(clock)?;
    instant.checked_add(time.saturating_sub(shown))
}

/// Sleeps in virtual time. Returns `None` for a call that the kernel must make or refuse.
///
/// # Safety
/// `time` is null, or readable.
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

/// Sleeps in virtual time. Returns `None` if the caller has no schedule.
fn sleep_for(time: Duration) -> Option<()> {
    in_schedule(|site| {
        schedule::sleep(time, site);
        Some(())
    })
}

fn calendar() -> Option<timespec> {
    in_schedule(|site| read(libc::CLOCK_REALTIME, site))
}

fn in_schedule<R>(simulate: impl FnOnce(Site) -> Option<R>) -> Option<R> {
    schedule::is_scheduled().then(|| at_call_site(simulate))?
}

wrap! {|real|
    clock_nanosleep(
        clock: clockid_t, flags: c_int, time: *const timespec, left: *mut timespec
    ) -> c_int => in_schedule(|site| sleep(clock, flags, time, site)).map_or_else(real, |()| 0),
    usleep(microseconds: c_uint) -> c_int => {
        sleep_for(Duration::from_micros(microseconds.into())).map_or_else(real, |()| 0)
    },
    sleep(seconds: c_uint) -> c_uint => {
        sleep_for(Duration::from_secs(seconds.into())).map_or_else(real, |()| 0)
    },
    time(out: *mut libc::time_t) -> libc::time_t => {
        let Some(now) = calendar() else { return real() };
        if let Some(out) = out.as_mut() {
            *out = now.tv_sec;
        }
        now.tv_sec
    },
    gettimeofday(out: *mut libc::timeval, zone: *mut libc::timezone) -> c_int => {
        let result = real();
        if let Some((out, now)) = out.as_mut().zip(calendar()) {
            *out = libc::timeval { tv_sec: now.tv_sec, tv_usec: now.tv_nsec / 1000 };
        }
        result
    },
}
