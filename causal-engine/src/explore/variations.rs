//! Runs a saved schedule, and if the test has changed since, schedules that are near it.
//!
//! A deviation counts the decisions of its own thread. An edit that adds or removes steps therefore moves the later
//! deviations of that thread by some distance, and the variations try each short distance in turn.

use super::job::{JobReport, Work};
use super::plan::Plan;
use super::sampling::{Guide, Sample};
use super::strategy::Strategy;
use super::token::Token;
use crate::random::Random;
use crate::report::counted;
use crate::schedule::Deviation;

/// A saved schedule gets at most this many variations, and fewer if they would take more than this many steps.
const MOST_VARIATIONS: usize = 128;
const MOST_STEPS: u64 = 500_000;
/// The last variations move each thread's deviations by a random distance of its own, of at most `FARTHEST` decisions.
const RANDOM_VARIATIONS: usize = 32;
const FARTHEST: i32 = 48;

pub struct Variations {
    token: Token,
    /// The plans of the next round.
    plans: Vec<Plan>,
    has_run_saved: bool,
}

impl Variations {
    pub fn new(token: Token) -> Variations {
        let first = match &token.plan {
            Plan::Follow(deviations) => following(deviations.clone(), false),
            other => other.clone(),
        };
        Variations { token, plans: vec![first], has_run_saved: false }
    }
}

impl Strategy for Variations {
    fn next_round(&mut self) -> Vec<Work> {
        let plans = std::mem::take(&mut self.plans);
        Vec::from_iter((!plans.is_empty()).then(|| Work::Samples(plans, <_>::default())))
    }

    /// A proof's count of executions has none of these.
    fn executions(&self, _: u64) -> u64 {
        0
    }

    fn progress(&self, runs: u64) -> String {
        format!("{} of a saved schedule", counted(runs, "variation"))
    }

    fn learn(&mut self, report: Option<JobReport>) {
        let Some(JobReport::Samples(lessons)) = report else { return };
        let is_first = !std::mem::replace(&mut self.has_run_saved, true);
        let has_changed = lessons.first_fingerprint != self.token.fingerprint;
        let (Plan::Follow(saved), true) = (&self.token.plan, is_first && has_changed) else {
            return;
        };
        let count = MOST_STEPS / lessons.first_steps.unwrap_or(0).max(1);
        // The first run let no sleeper overtake, which the saved schedule may need.
        let again = lessons.has_deadlines.then(|| saved.clone());
        let lists = again.into_iter().chain(moved(saved).into_iter().take(count as usize));
        self.plans = lists.map(|list| following(list, lessons.has_deadlines)).collect();
    }
}

/// `Plan::Follow` always lets a sleeper overtake, and does not say so. A deviation that has lost its meaning could then
/// fire a test's guard against hangs, whose abort would count as a fault.
fn following(deviations: Vec<Deviation>, overtakes: bool) -> Plan {
    let guide = Some(Guide { prefix: (u32::MAX, deviations), ..Guide::default() });
    Plan::Sample(Sample { overtakes, fires_long_timeouts: overtakes, guide, ..Sample::plain(0, 1) })
}

/// Lists of deviations that differ from `saved` and from each other, the nearest first.
fn moved(saved: &[Deviation]) -> Vec<Vec<Deviation>> {
    let mut lists = vec![saved.to_vec()];
    let mut add = |most: usize, distance: &dyn Fn(&Deviation) -> i32| {
        if lists.len() > most {
            return;
        }
        let shift = |it: &Deviation| {
            let distance = if it.thread == Deviation::ENTROPY { 0 } else { distance(it) };
            Deviation { decision: it.decision.saturating_add_signed(distance), ..*it }
        };
        let list = Vec::from_iter(saved.iter().map(shift));
        lists.extend((!lists.contains(&list)).then_some(list));
    };
    let most = MOST_VARIATIONS - RANDOM_VARIATIONS;
    for distance in (1..=FARTHEST).flat_map(|distance| [distance, -distance]) {
        // The edit may be in code that all threads run, in code that the spawned ones run, or in one thread's own.
        add(most, &|_| distance);
        add(most, &|it| if it.thread == 0 { 0 } else { distance });
        for first in saved.iter().take(4) {
            let is_later =
                |it: &Deviation| it.thread == first.thread && it.decision >= first.decision;
            add(most, &|it| if is_later(it) { distance } else { 0 });
        }
    }
    for index in 0..RANDOM_VARIATIONS {
        let reach = 1 + FARTHEST as usize * index / RANDOM_VARIATIONS;
        add(MOST_VARIATIONS, &|it| {
            let mut random = Random::new((index as u64) << 32 | u64::from(it.thread));
            random.below(2 * reach + 1) as i32 - reach as i32
        });
    }
    lists.split_off(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_to_one_thread_or_to_all_is_among_the_variations() {
        let at = |decisions: [u32; 2]| {
            vec![
                Deviation { thread: 0, decision: decisions[0], choice: 1 },
                Deviation { thread: 1, decision: decisions[1], choice: 2 },
            ]
        };
        let lists = moved(&at([10, 20]));
        assert!(lists.len() <= MOST_VARIATIONS && !lists.contains(&at([10, 20])));
        for edited in [[13, 23], [10, 29], [4, 20]] {
            assert!(lists.contains(&at(edited)), "{edited:?}");
        }
        assert!(moved(&[]).is_empty());
    }
}
