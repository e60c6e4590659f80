//! Leaves out the deviations that a failure does not need, by delta debugging (Zeller and
//! Hildebrandt, 2002).

use std::time::{Duration, Instant};

use super::search::{Attempt, Purpose, Runner};
use crate::schedule::{Deviation, Plan};

const MOST_RUNS: usize = 1000;
const MOST_TIME: Duration = Duration::from_secs(3);
/// Each deadlock that is met again leaves its threads behind.
const MOST_LEFT_BEHIND: usize = 500;

/// Returns the shortest list that was seen to fail as `found` did, and its fingerprint.
pub fn shrink<R: Runner>(runner: &mut R, found: &Attempt<R::Detail>) -> (Vec<Deviation>, u32) {
    let (began, mut runs, mut left_behind) = (Instant::now(), 0, 0);
    let (mut best, mut fingerprint) = (found.deviations.clone(), found.fingerprint);
    let mut chunk = best.len();
    while chunk > 0 {
        let (mut end, length) = (best.len(), best.len());
        // From the back, since leaving out an early one changes the meaning of the later ones.
        while end > 0 {
            if runs == MOST_RUNS || left_behind > MOST_LEFT_BEHIND || began.elapsed() > MOST_TIME {
                return (best, fingerprint);
            }
            let start = end.saturating_sub(chunk);
            let plan = Plan::Follow([&best[..start], &best[end..]].concat());
            let attempt = runner.run(&plan, Purpose::Shrink);
            (runs, left_behind) = (runs + 1, left_behind + attempt.left_behind);
            if attempt.faults.contains(&found.faults[0]) {
                (best, fingerprint) = (attempt.deviations, attempt.fingerprint);
            }
            end = start.min(best.len());
        }
        if chunk > 1 || best.len() == length {
            chunk = (chunk / 2).min(best.len());
        }
    }
    (best, fingerprint)
}
