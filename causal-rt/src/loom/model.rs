//! Like `loom::model`.

use std::env;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use causal_engine::event::Site;
use causal_engine::harness::{self, MODEL_SCHEDULES, Options};

use super::exploration::{MAX_THREADS, stop_exploring};
use super::state;
use crate::runner;

/// Runs `body` under 2,000 seeded schedules, or as many as `CAUSAL_SCHEDULES` says, which may be `all`.
///
/// # Panics
/// At the first schedule with a race, a deadlock, a livelock, a leak, or a panic on any thread.
#[track_caller]
pub fn model<F: Fn() + Sync + Send + 'static>(body: F) {
    Builder::new().check(body);
}

/// Like `loom::model::Builder`. The limits that only keep loom's search small have no effect.
#[derive(Debug)]
#[non_exhaustive]
pub struct Builder {
    /// This field has no effect: any number of threads may run.
    pub max_threads: usize,
    /// This field has no effect: `CAUSAL_MAX_STEPS` sets the limit of a schedule. It is read from `LOOM_MAX_BRANCHES`.
    pub max_branches: usize,
    /// The most schedules to run. As in loom, it is rounded up to a multiple of `checkpoint_interval`.
    /// It is read from `LOOM_MAX_PERMUTATIONS`.
    pub max_permutations: Option<usize>,
    /// No schedule starts after this long. It is read from `LOOM_MAX_DURATION`, in seconds.
    pub max_duration: Option<Duration>,
    /// The bound on preemptions under `CAUSAL_SCHEDULES=all`; a sample has none.
    /// It is read from `LOOM_MAX_PREEMPTIONS`.
    pub preemption_bound: Option<usize>,
    /// This field has no effect: `CAUSAL_REPLAY` repeats a failure. It is read from `LOOM_CHECKPOINT_FILE`.
    pub checkpoint_file: Option<PathBuf>,
    /// The number to a multiple of which `max_permutations` is rounded. It is read from `LOOM_CHECKPOINT_INTERVAL`.
    pub checkpoint_interval: usize,
    /// Whether schedules differ only after a call of [`explore`](super::explore).
    pub expect_explicit_explore: bool,
    /// This field has no effect: reports always have their lines. It is read from `LOOM_LOCATION`.
    pub location: bool,
    /// This field has no effect: see `CAUSAL_LOG`. It is read from `LOOM_LOG`.
    pub log: bool,
}

impl Builder {
    /// Loom's defaults, with its variables applied.
    ///
    /// # Panics
    /// If a variable does not parse.
    pub fn new() -> Builder {
        Builder {
            max_threads: MAX_THREADS,
            max_branches: number("LOOM_MAX_BRANCHES").unwrap_or(1000),
            max_permutations: number("LOOM_MAX_PERMUTATIONS"),
            max_duration: number("LOOM_MAX_DURATION").map(Duration::from_secs),
            preemption_bound: number("LOOM_MAX_PREEMPTIONS"),
            checkpoint_file: env::var_os("LOOM_CHECKPOINT_FILE").map(PathBuf::from),
            checkpoint_interval: number("LOOM_CHECKPOINT_INTERVAL").unwrap_or(20_000),
            expect_explicit_explore: false,
            location: env::var_os("LOOM_LOCATION").is_some(),
            log: env::var_os("LOOM_LOG").is_some(),
        }
    }

    /// Sets the field of that name.
    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    /// [`model`], with these settings.
    #[track_caller]
    pub fn check<F: Fn() + Sync + Send + 'static>(&self, body: F) {
        let (site, starts_paused) = (Site::caller(), self.expect_explicit_explore);
        let body = move || {
            if starts_paused {
                stop_exploring();
            }
            state::run(&body, site);
        };
        runner::with_own_engine(|| harness::run_model(&self.options(), site, body));
    }

    fn options(&self) -> Options {
        let interval = self.checkpoint_interval.max(1);
        let most =
            self.max_permutations.and_then(|it| it.max(1).checked_next_multiple_of(interval));
        let schedules = most.map(|most| MODEL_SCHEDULES.min(most as u64));
        let preemptions = self.preemption_bound.map(|it| it.min(u16::MAX.into()) as u32);
        let options = Options {
            schedules,
            preemptions,
            time_budget: self.max_duration,
            ..Options::default()
        };
        if schedules.is_some() { options } else { options.like_loom() }
    }
}

impl Default for Builder {
    fn default() -> Builder {
        Builder::new()
    }
}

fn number<T: FromStr>(name: &str) -> Option<T> {
    let text = env::var_os(name)?;
    let number = text.to_str().and_then(|text| text.parse().ok());
    Some(number.unwrap_or_else(|| panic!("{name} is {text:?}, which is not a whole number")))
}
