//! Checking a closure, without a macro.

use std::time::Duration;

use causal_engine::event::Site;
use causal_engine::harness::{self, Findings};

use crate::runner;

/// Runs `body` with the detector on, and returns what it found.
///
/// Causal sees the threads, locks and atomics of [`causal::thread`](crate::thread) and
/// [`causal::sync`](crate::sync), and the accesses of annotated code and of
/// [`Cell`](crate::cell::Cell). A panic in `body` becomes a finding.
///
/// ```
/// use causal::{sync::Mutex, thread};
///
/// let findings = causal::check(|| {
///     let total = Mutex::new(0);
///     thread::scope(|scope| {
///         scope.spawn(|| *total.lock().unwrap() += 1);
///         *total.lock().unwrap() += 1;
///     });
/// });
/// findings.assert_clean();
/// ```
///
/// # Panics
/// If a `CAUSAL_*` variable does not parse, or holds a replay token that no longer fits.
#[track_caller]
pub fn check(body: impl FnMut() + Send) -> Findings {
    Options::new().check(body)
}

/// How [`Options::check`] runs its closure. Each `CAUSAL_*` variable overrides its option.
///
/// ```
/// let findings = causal::Options::new().schedules(100).seed(7).check(|| {});
/// assert_eq!(findings.schedules(), 100);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options(harness::Options);

impl Options {
    /// One run on real parallel threads.
    pub fn new() -> Options {
        Options::default()
    }

    /// Runs this many seeded schedules, one thread at a time, and stops at the first that fails.
    /// Zero means one run on parallel threads. Overridden by `CAUSAL_SCHEDULES`.
    pub fn schedules(self, count: u64) -> Options {
        Options(harness::Options {
            schedules: Some(count),
            exhaustive: false,
            prove: false,
            ..self.0
        })
    }

    /// Runs every execution once, in place of a sample. If none fails, it prints `explored all N
    /// executions`, or else what it assumed or why it has no proof. Overridden by `CAUSAL_SCHEDULES`.
    ///
    /// ```
    /// use causal::{sync::Mutex, thread};
    ///
    /// let findings = causal::Options::new().exhaustive().check(|| {
    ///     let total = Mutex::new(0);
    ///     thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(|| *total.lock().unwrap() += 1)));
    /// });
    /// assert_eq!(findings.schedules(), 6);
    /// ```
    pub fn exhaustive(self) -> Options {
        Options(harness::Options { exhaustive: true, ..self.0 })
    }

    /// Like [`exhaustive`](Options::exhaustive), and a search that is cut short, is sampled, or meets code that it
    /// cannot see is a finding. Overridden by `CAUSAL_PROVE`.
    ///
    /// ```
    /// let findings = causal::Options::new().prove().check(|| {});
    /// findings.assert_clean();
    /// assert_eq!(findings.coverage(), &causal::Coverage::Complete);
    /// ```
    pub fn prove(self) -> Options {
        Options(harness::Options { prove: true, ..self.0 })
    }

    /// Makes a panic count even if it needs an unusual schedule: an early timeout, or an order of async tasks that their
    /// executor may use and does not. Without it, such a panic is a warning with a token. Overridden by `CAUSAL_STRICT`.
    pub fn strict(self) -> Options {
        Options(harness::Options { strict: true, ..self.0 })
    }

    /// Bounds an exhaustive search, and asks for one unless there is a count of schedules.
    /// Overridden by `CAUSAL_PREEMPTIONS`.
    pub fn preemptions(self, bound: u16) -> Options {
        Options(harness::Options { preemptions: Some(bound.into()), ..self.0 })
    }

    /// Picks other schedules. The default is 0. Overridden by `CAUSAL_SEED`.
    pub fn seed(self, seed: u64) -> Options {
        Options(harness::Options { seed: Some(seed), ..self.0 })
    }

    /// Starts no schedule after this long. With no count, searches for this long.
    /// Overridden by `CAUSAL_SECONDS`.
    pub fn time_budget(self, budget: Duration) -> Options {
        Options(harness::Options { time_budget: Some(budget), ..self.0 })
    }

    /// Calls a schedule a livelock after this many operations. By default only a long stretch with no
    /// progress is one.
    /// Overridden by `CAUSAL_MAX_STEPS`.
    pub fn max_steps(self, steps: u64) -> Options {
        Options(harness::Options { max_steps: Some(steps), ..self.0 })
    }

    /// [`check`], with these options.
    #[track_caller]
    pub fn check(&self, body: impl FnMut() + Send) -> Findings {
        match runner::check(self.0, Site::caller(), body) {
            Ok(findings) => findings,
            Err(error) => panic!("{error}"),
        }
    }
}
