//! Real time in a search: when a running schedule is to be ended, and the lines that show progress.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::report::counted;
use crate::sys::{self, termination};

/// How long a schedule may go on after the search's time is up, or after its first finding.
pub const OVERRUN_MARGIN: Duration = Duration::from_secs(10);
/// `cargo causal test --budget` sets this variable for each search that gets a share of its time. It holds the seconds
/// for which a schedule may overrun that share.
pub const SHARE_VARIABLE: &str = "__CAUSAL_SHARE";
/// From this length on, a schedule shows its own progress.
pub const LONG_SCHEDULE: Duration = Duration::from_secs(1);
const BETWEEN_PROGRESS_LINES: Duration = Duration::from_secs(5);

/// Why a schedule is ended before it has finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    Overrun,
    /// The same, for a share of a suite's budget, which is often too short for a long test.
    ShareUsed,
    /// The search has a finding, so the schedule can no longer change its verdict.
    AfterFinding,
    /// Ctrl-C or SIGTERM.
    Interrupt,
}

/// The real-time limits that a search shares with whatever runs its schedules.
#[derive(Default)]
pub struct Watch {
    test: String,
    times: Mutex<Times>,
}

struct Times {
    deadline: Option<Instant>,
    /// See [`SHARE_VARIABLE`].
    share_margin: Option<Duration>,
    /// Whether a schedule has had a second thread or an async task.
    is_concurrent: bool,
    first_finding: Option<Instant>,
    last_line: Instant,
}

impl Default for Times {
    fn default() -> Times {
        let (deadline, share_margin, is_concurrent, first_finding) = Default::default();
        Times { deadline, share_margin, is_concurrent, first_finding, last_line: Instant::now() }
    }
}

impl Watch {
    pub fn new(test: &str) -> Watch {
        Watch { test: test.to_owned(), ..Watch::default() }
    }

    pub(super) fn set_deadline(&self, deadline: Option<Instant>, share_margin: Option<Duration>) {
        let mut times = sys::lock(&self.times);
        (times.deadline, times.share_margin) = (deadline, share_margin);
    }

    pub fn note_concurrency(&self) {
        sys::lock(&self.times).is_concurrent = true;
    }

    pub(super) fn is_concurrent(&self) -> bool {
        sys::lock(&self.times).is_concurrent
    }

    pub fn note_finding(&self) {
        sys::lock(&self.times).first_finding.get_or_insert_with(Instant::now);
    }

    /// Why the schedule that `began` then in `process` must end now, if it must.
    pub fn cut(&self, began: Instant, process: u32) -> Option<Cut> {
        // A short schedule is left to finish.
        let is_interrupted = termination::signal().is_some() && began.elapsed() >= LONG_SCHEDULE;
        // A user who has stopped at a race in a debugger needs longer than the margin.
        let is_due = |cut: &Cut| *cut != Cut::AfterFinding || !sys::is_debugged(process);
        self.cut_at(began, Instant::now())
            .filter(is_due)
            .or(is_interrupted.then_some(Cut::Interrupt))
    }

    fn cut_at(&self, began: Instant, now: Instant) -> Option<Cut> {
        let Times { deadline, share_margin, is_concurrent, first_finding, .. } =
            *sys::lock(&self.times);
        let (margin, cut) = match share_margin {
            None => (OVERRUN_MARGIN, Cut::Overrun),
            Some(margin) if is_concurrent => (margin, Cut::ShareUsed),
            // A test with one thread takes none of the budget, and its one run is its only check.
            Some(margin) => (margin.max(OVERRUN_MARGIN), Cut::ShareUsed),
        };
        let has_overrun = |limit: Instant| now.saturating_duration_since(limit) >= OVERRUN_MARGIN;
        match first_finding {
            // Each rerun of a failing schedule has the margin anew.
            Some(found) if found <= began => has_overrun(began).then_some(Cut::AfterFinding),
            _ if deadline.is_some_and(|it| now.saturating_duration_since(it) >= margin) => {
                Some(cut)
            }
            _ => first_finding.is_some_and(has_overrun).then_some(Cut::AfterFinding),
        }
    }

    /// Prints the line that `progress` gives, if one is due.
    pub(super) fn show(&self, progress: impl FnOnce() -> String) {
        let mut times = sys::lock(&self.times);
        if times.share_margin.is_none() && times.last_line.elapsed() >= BETWEEN_PROGRESS_LINES {
            times.last_line = Instant::now();
            drop(times);
            sys::say(&format!("   Searching `{}`: {}\n", self.test, progress()));
        }
    }

    /// Prints a line for a schedule that has been running for long, if one is due. `steps` says how many it has made.
    pub fn show_running(&self, time: Duration, steps: impl FnOnce() -> u64) {
        if time >= LONG_SCHEDULE {
            let seconds = || counted(time.as_secs(), "second");
            self.show(|| {
                format!("one schedule has made {} in {}", counted(steps(), "step"), seconds())
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schedule_has_the_margin_after_the_deadline_or_its_first_finding() {
        let (watch, start) = (Watch::new("test"), Instant::now());
        let at = |seconds| start + Duration::from_secs(seconds);
        assert_eq!(watch.cut_at(start, at(1_000_000)), None);
        watch.set_deadline(Some(at(20)), None);
        assert_eq!([29, 30].map(|now| watch.cut_at(start, at(now))), [None, Some(Cut::Overrun)]);
        sys::lock(&watch.times).first_finding = Some(at(5));
        let after_finding = [None, Some(Cut::AfterFinding)];
        assert_eq!([14, 15].map(|now| watch.cut_at(start, at(now))), after_finding);
        assert_eq!([49, 50].map(|now| watch.cut_at(at(40), at(now))), after_finding);
    }

    #[test]
    fn a_share_of_a_budget_limits_only_a_test_with_threads() {
        let (watch, start) = (Watch::new("test"), Instant::now());
        let cut_at = |seconds| watch.cut_at(start, start + Duration::from_secs(seconds));
        watch.set_deadline(Some(start), Some(Duration::from_secs(2)));
        assert_eq!([9, 10].map(cut_at), [None, Some(Cut::ShareUsed)]);
        watch.note_concurrency();
        assert_eq!([1, 2].map(cut_at), [None, Some(Cut::ShareUsed)]);
    }
}
