//! What a run keeps about its [loops](super::loops).

use std::time::Duration;

use super::builder::Id;
use super::view::View;
use crate::detect::Checkpoint;
use crate::event::StackTrace;
use crate::random::mix;

/// A thread that has got over one spurious failure has no more, unless that was in an idle iteration. Otherwise each
/// weak exchange would double the number of executions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Retry {
    #[default]
    None,
    Due {
        location: usize,
    },
    Succeeded,
}

/// A thread as it was at the head of a loop. The fields are those of `GraphThread`, or their lengths.
pub struct Mark {
    pub clocks: Checkpoint,
    /// How many of its events had run.
    pub done: usize,
    pub causes: View,
    pub time: Duration,
    pub follows_gap: bool,
    pub follows_yield: bool,
    pub last: Option<Id>,
    pub trail: usize,
    pub spurious: usize,
    pub failed_at: StackTrace,
    pub retry: Retry,
}

/// A thread that goes round a loop alone.
pub struct Probe {
    pub thread: usize,
    /// How many steps an iteration has.
    pub steps: usize,
    /// The key of the loop at each step so far.
    pub keys: Vec<u64>,
}

/// What a run knows of the uses of its locks, which are named by their locations.
#[derive(Default)]
pub struct LockUses {
    /// The locks of iterations whose repeats were left out, each with what its thread depended on.
    pub left_out: Vec<(usize, View)>,
    /// The events of `try_lock` and its like that have failed.
    pub failures: Vec<Id>,
    /// The critical sections that may have changed the lock's data, each with its thread.
    pub changes: Vec<(usize, usize)>,
}

impl LockUses {
    /// Names the lock at `location`, and how often threads other than that of `lane` may have changed its data.
    pub fn version(&self, location: usize, lane: usize) -> u64 {
        let changes = self.changes.iter().filter(|it| it.0 == location && it.1 != lane);
        mix(location as u64, changes.count() as u64)
    }
}
