//! Leaves out the deviations that a failure does not need, by delta debugging (Zeller and
//! Hildebrandt, 2002). It sweeps from the back and stops at a budget, so the result may not be
//! minimal.

use std::time::{Duration, Instant};

use super::plan::Plan;
use super::purpose::Purpose;
use super::result::ExecutionResult;
use super::runner::Runner;
use crate::primitives::overrides;
use crate::schedule::{Deviation, Rules};
use crate::sys::termination;

/// Shrinking stops at either limit, since the user waits for the report meanwhile.
const MOST_RUNS: usize = 1000;
const MOST_TIME: Duration = Duration::from_secs(3);
/// `cargo causal fix` and `audit` meet many failures, and show no more of one than its token.
const MOST_TIME_WITH_OVERRIDES: Duration = Duration::from_millis(30);
/// Each deadlock that is met again leaves its threads behind.
const MOST_LEFT_BEHIND: usize = 500;

/// Returns the shortest list that was seen to fail as `found` did, and its fingerprint.
pub fn shrink<R: Runner>(
    runner: &mut R,
    found: &ExecutionResult<R::Detail>,
    rules: Rules,
) -> (Vec<Deviation>, u32) {
    let (began, mut runs, mut left_behind) = (Instant::now(), 0, 0);
    let (mut best, mut fingerprint) = (found.course.deviations.clone(), found.course.fingerprint);
    let most_time = if overrides::is_requested() { MOST_TIME_WITH_OVERRIDES } else { MOST_TIME };
    // Tries to leave out `width` in a row, at every `stride`. Returns how many are left.
    let mut sweep = |width: usize, stride: usize| {
        // From the back, since leaving out an early one changes the meaning of the later ones.
        let mut end = best.len();
        while end > 0
            && runs < MOST_RUNS
            && left_behind <= MOST_LEFT_BEHIND
            && began.elapsed() <= most_time
            && termination::signal().is_none()
        {
            let plan = Plan::Follow([&best[..end.saturating_sub(width)], &best[end..]].concat());
            let attempt = runner.run(&plan, Purpose::Shrink, rules);
            (runs, left_behind) = (runs + 1, left_behind + attempt.course.left_behind);
            if attempt.fails_like(found) {
                (best, fingerprint) = (attempt.course.deviations, attempt.course.fingerprint);
            }
            end = end.saturating_sub(stride).min(best.len());
        }
        best.len()
    };
    let (mut width, mut length) = (found.course.deviations.len(), usize::MAX);
    while width > 2 {
        width = sweep(width, width).min(width / 2);
    }
    // A switch away and the switch back can often go only together.
    while let shorter = (sweep(2, 1), sweep(1, 1)).1
        && shorter < length
    {
        length = shorter;
    }
    (best, fingerprint)
}
