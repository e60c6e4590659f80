//! Divides a budget among tests.

use std::ops::Range;
use std::time::Duration;

/// A test that shows nothing new gets at most this fraction of the share of one that does. All such tests together get
/// at most this fraction of what the others get.
const SETTLED_WEIGHT: f64 = 1.0 / 8.0;
/// A schedule is never ended before it has run this long.
pub const SHORTEST_LIMIT: Duration = Duration::from_secs(1);

/// What a test asks of a round.
#[derive(Clone, Copy)]
pub struct Claim {
    /// A shorter share would be of no use to the test.
    pub least: Duration,
    /// The time that the test has had so far.
    pub had: Duration,
    pub is_settled: bool,
}

/// The time for the round with this number, and whether that is all that is left. The early rounds are short, since
/// they are divided on little knowledge.
pub fn pool(round: u32, left: Duration) -> (Duration, bool) {
    match round {
        0 => (left / 5, false),
        1 => (left / 2, false),
        _ => (left, true),
    }
}

/// How long the first schedule of a test may take, when `charged` is spent and `waiting` tests have not had theirs.
/// Long tests get about half of the budget in this way, so that the short ones are searched too.
pub fn first_limit(budget: Duration, charged: Duration, lanes: u32, waiting: usize) -> Duration {
    // Most tests are short, so the time is not divided among all that wait.
    const LIKELY_LONG: usize = 4;
    let available = if waiting > 1 { budget / 2 } else { budget }.saturating_sub(charged);
    let share = available.saturating_mul(lanes) / waiting.clamp(1, LIKELY_LONG) as u32;
    share.min(available).max(SHORTEST_LIMIT)
}

/// The length of the union of `stretches`.
pub fn covered(stretches: &mut [Range<Duration>]) -> Duration {
    stretches.sort_by_key(|stretch| stretch.start);
    let (mut length, mut reached) = (Duration::ZERO, Duration::ZERO);
    for stretch in stretches {
        length += stretch.end.saturating_sub(stretch.start.max(reached));
        reached = reached.max(stretch.end);
    }
    length
}

/// Returns the index of each claim that gets a share of `pool`, with that share. If the pool is too small for all, those
/// that have had the most time wait.
pub fn divide(pool: Duration, claims: &[Claim]) -> Vec<(usize, Duration)> {
    let mut chosen = Vec::from_iter((0..claims.len()).filter(|&it| claims[it].least <= pool));
    chosen.sort_by_key(|&index| claims[index].had);
    loop {
        let settled = chosen.iter().filter(|&&index| claims[index].is_settled).count() as f64;
        let growing = chosen.len() as f64 - settled;
        let settled_weight = match growing > 0.0 {
            true => SETTLED_WEIGHT * (growing / settled).min(1.0),
            false => 1.0,
        };
        let share = |index: usize| {
            let weight = if claims[index].is_settled { settled_weight } else { 1.0 };
            let fraction = weight / (growing + settled * settled_weight);
            Duration::try_from_secs_f64(pool.as_secs_f64() * fraction).unwrap_or(pool)
        };
        match chosen.iter().rposition(|&index| share(index) < claims[index].least) {
            Some(position) => _ = chosen.remove(position),
            None => return chosen.iter().map(|&index| (index, share(index))).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each claim is its least share and its time so far in seconds, and whether it is settled.
    fn shares(pool: u64, claims: &[(u64, u64, bool)]) -> Vec<(usize, u64)> {
        let seconds = Duration::from_secs;
        let claim = |&(least, had, is_settled): &(u64, u64, bool)| Claim {
            least: seconds(least),
            had: seconds(had),
            is_settled,
        };
        let divided = divide(seconds(pool), &Vec::from_iter(claims.iter().map(claim)));
        divided
            .into_iter()
            .map(|(index, share)| (index, share.as_secs_f64().round() as u64))
            .collect()
    }

    #[test]
    fn most_goes_to_the_tests_that_show_new_behaviour() {
        assert_eq!(shares(90, &[(1, 0, false), (1, 0, true)]), [(0, 80), (1, 10)]);
        let many = [vec![(1, 0, false)], vec![(1, 0, true); 100]].concat();
        assert_eq!(shares(900, &many)[..2], [(0, 800), (1, 1)]);
        assert_eq!(shares(10, &[(1, 0, true), (1, 0, true)]), [(0, 5), (1, 5)]);
    }

    #[test]
    fn a_share_that_would_be_too_short_goes_to_those_that_have_had_less() {
        assert_eq!(shares(10, &[(4, 9, false), (4, 1, false), (4, 2, false)]), [(1, 5), (2, 5)]);
        assert_eq!(shares(10, &[(11, 0, false)]), []);
    }

    #[test]
    fn time_in_which_tests_run_side_by_side_counts_once() {
        let stretch = |[start, end]: [u64; 2]| Duration::from_secs(start)..Duration::from_secs(end);
        assert_eq!(covered(&mut [[8, 9], [0, 4], [1, 2], [3, 5]].map(stretch)).as_secs(), 6);
    }

    #[test]
    fn long_first_schedules_leave_time_for_the_rest() {
        let limit = |charged, waiting| {
            first_limit(Duration::from_secs(40), Duration::from_secs(charged), 2, waiting).as_secs()
        };
        assert_eq!([limit(0, 1), limit(0, 100), limit(16, 100), limit(50, 100)], [40, 10, 2, 1]);
    }
}
