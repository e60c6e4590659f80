//! Real time in a search: when a running schedule is to be ended, and the lines that show progress.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::report::counted;
use crate::sys::{self, termination};

/// How long a schedule may go on after the search's time is up, or after its first finding.
pub const OVERRUN_MARGIN: Duration = Duration::from_secs(10);
/// From this length on, a schedule shows its own progress.
pub const LONG_SCHEDULE: Duration = Duration::from_secs(1);
const BETWEEN_PROGRESS_LINES: Duration = Duration::from_secs(5);

/// Why a schedule is ended before it has finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    Overrun,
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
    first_finding: Option<Instant>,
    last_line: Instant,
}

impl Default for Times {
    fn default() -> Times {
        Times { deadline: None, first_finding: None, last_line: Instant::now() }
    }
}

impl Watch {
    pub fn new(test: &str) -> Watch {
        Watch { test: test.to_owned(), ..Watch::default() }
    }

    pub(super) fn set_deadline(&self, deadline: Option<Instant>) {
        sys::lock(&self.times).deadline = deadline;
    }

    pub fn note_finding(&self) {
        sys::lock(&self.times).first_finding.get_or_insert_with(Instant::now);
    }

    /// Why the schedule that `began` then must end now, if it must.
    pub fn cut(&self, began: Instant) -> Option<Cut> {
        // A short schedule is left to finish.
        let is_interrupted = termination::signal().is_some() && began.elapsed() >= LONG_SCHEDULE;
        self.cut_at(began, Instant::now()).or(is_interrupted.then_some(Cut::Interrupt))
    }

    fn cut_at(&self, began: Instant, now: Instant) -> Option<Cut> {
        let Times { deadline, first_finding, .. } = *sys::lock(&self.times);
        let has_overrun = |limit: Instant| now.saturating_duration_since(limit) >= OVERRUN_MARGIN;
        match first_finding {
            // Each rerun of a failing schedule has the margin anew.
            Some(found) if found <= began => has_overrun(began).then_some(Cut::AfterFinding),
            _ if deadline.is_some_and(has_overrun) => Some(Cut::Overrun),
            _ => first_finding.is_some_and(has_overrun).then_some(Cut::AfterFinding),
        }
    }

    /// Prints the line that `progress` gives, if one is due.
    pub(super) fn show(&self, progress: impl FnOnce() -> String) {
        let mut times = sys::lock(&self.times);
        if times.last_line.elapsed() >= BETWEEN_PROGRESS_LINES {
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
        watch.set_deadline(Some(at(20)));
        assert_eq!([29, 30].map(|now| watch.cut_at(start, at(now))), [None, Some(Cut::Overrun)]);
        sys::lock(&watch.times).first_finding = Some(at(5));
        let after_finding = [None, Some(Cut::AfterFinding)];
        assert_eq!([14, 15].map(|now| watch.cut_at(start, at(now))), after_finding);
        assert_eq!([49, 50].map(|now| watch.cut_at(at(40), at(now))), after_finding);
    }
}
