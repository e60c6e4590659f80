//! Counts distinct behaviours in bounded memory, by adaptive sampling (Flajolet, 1990).

use std::fmt;

use crate::random::mix;
use crate::report::counted;
use crate::sys::IntegerSet;

/// Up to this many behaviours, the count is exact.
const KEPT: usize = 1 << 14;

#[derive(Default)]
pub struct Behaviours {
    /// The hashes with `level` leading zeroes.
    sample: IntegerSet<u64>,
    level: u32,
    schedules: u64,
    since_new: u64,
}

impl Behaviours {
    pub fn add(&mut self, behaviour: u64) {
        let hash = mix(0, behaviour);
        let is_new = hash.leading_zeros() >= self.level && self.sample.insert(hash);
        (self.schedules, self.since_new) =
            (self.schedules + 1, if is_new { 0 } else { self.since_new + 1 });
        if self.sample.len() > KEPT {
            self.level += 1;
            self.sample.retain(|hash| hash.leading_zeros() >= self.level);
        }
    }

    pub fn count(&self) -> u64 {
        (self.sample.len() as u64) << self.level
    }

    /// Whether a new behaviour has appeared in the last quarter of the schedules.
    pub fn are_growing(&self) -> bool {
        self.since_new <= self.schedules / 4
    }
}

impl fmt::Display for Behaviours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let about = if self.level > 0 { "about " } else { "" };
        let count = counted(self.count(), "distinct behaviour");
        match self.are_growing() {
            false => write!(f, "{about}{count}, and no new one in the last {}", self.since_new),
            true => write!(f, "{about}{count}, and new ones were still appearing"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(behaviours: impl Iterator<Item = u64>) -> String {
        let mut coverage = Behaviours::default();
        behaviours.for_each(|behaviour| coverage.add(behaviour));
        coverage.to_string()
    }

    #[test]
    fn a_small_count_is_exact_and_a_large_one_close() {
        assert_eq!(
            line((0..100).map(|it| it % 7)),
            "7 distinct behaviours, and no new one in the last 93"
        );
        let large = line(0..1_000_000);
        let count: u64 = large.split(' ').nth(1).unwrap().parse().unwrap();
        assert!(
            large.ends_with("still appearing") && count.abs_diff(1_000_000) < 30_000,
            "{large}"
        );
    }
}
