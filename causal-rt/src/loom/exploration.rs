//! Loom's limits on, and switches for, the search.

use causal_engine::schedule::{self, Exploring};

/// Loom's limit, kept for the suites that size themselves by it. Causal has none.
pub const MAX_THREADS: usize = 5;

/// Makes the schedules differ from here on, after [`stop_exploring`].
pub fn explore() {
    schedule::set_exploring(Exploring::Yes);
}

/// Until [`explore`], each thread runs until it blocks or yields, and loads read the latest store.
pub fn stop_exploring() {
    schedule::set_exploring(Exploring::Paused);
}

/// Like [`stop_exploring`], for the rest of this schedule.
pub fn skip_branch() {
    schedule::set_exploring(Exploring::Ended);
}
