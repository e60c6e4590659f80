//! What a search has learnt of a test, and the sample that it plans next.

use std::collections::VecDeque;
use std::sync::Arc;

use super::behaviours::Behaviours;
use super::guide::{Delay, Guide};
use super::lessons::{Conflicts, Lessons, MOST_PAIRS};
use super::predict::predict;
use super::profile::Profile;
use super::sample::Sample;
use crate::random::{Random, mix};
use crate::schedule::POLICY_STEPS;
use crate::sys::IntegerSet;

/// The guess at a test's length for its first schedule.
const FIRST_LENGTH: u32 = 32;
/// Past this many profiles, a new one replaces an old one, so that each is still drawn often.
const MOST_PROFILES: usize = 64;
/// The most deviations that a guide repeats before its delays; a token must hold them.
const LONGEST_PREFIX: usize = 256;
/// A prediction is tried this often, since which of the held threads gets there first is left to chance.
const TRIES_OF_A_PREDICTION: u32 = 4;

#[derive(Default)]
pub struct Knowledge {
    seed: u64,
    max_steps: Option<u64>,
    pub planned: u64,
    length: Option<u32>,
    /// The steps of long schedules that came after the policy had made its last choice.
    pub undecided_steps: u64,
    has_sleepers: bool,
    /// How many steps of the first execution were in an executor's own code.
    executor_steps: u32,
    task_sites: u32,
    /// The pairs of sites that have conflicted.
    pub pairs: Arc<IntegerSet<u64>>,
    /// The profiles of executions that showed something new, oldest first.
    profiles: VecDeque<Profile>,
    predicted: IntegerSet<u64>,
    /// The predictions that are still to be tried, with the tries that each has had.
    predictions: VecDeque<(Vec<Delay>, u32)>,
    pub behaviours: Behaviours,
}

impl Knowledge {
    pub fn new(seed: u64, max_steps: Option<u64>) -> Knowledge {
        Knowledge { seed, max_steps, ..Knowledge::default() }
    }

    pub fn length(&self) -> u32 {
        self.length.unwrap_or(FIRST_LENGTH)
    }

    pub fn plan(&mut self) -> Sample {
        let (index, seed) = (self.planned, mix(mix(0, self.seed), self.planned));
        self.planned += 1;
        let mut random = Random::new(mix(seed, 1));
        let mut sample = Sample {
            overtakes: self.has_sleepers && random.one_in(3),
            logs_accesses: index == 0 || index >= 8 && index.is_power_of_two(),
            ..Sample::plain(seed, self.length())
        };
        // Its own generator leaves the other choices as they are.
        sample.fires_long_timeouts = self.has_sleepers && Random::new(mix(seed, 2)).one_in(2);
        let is_due = index % 4 == 1 || index < 16 && index % 2 == 1;
        if let Some((delays, tries)) = self.predictions.pop_front_if(|_| is_due) {
            sample.overtakes = self.has_sleepers && tries != 1;
            if tries + 1 < TRIES_OF_A_PREDICTION {
                self.predictions.push_back((delays.clone(), tries + 1));
            }
            sample.guide = Some(Guide { delays, ..Guide::default() });
        } else if !self.profiles.is_empty() && index % 3 != 0 {
            let recent =
                if random.one_in(2) { self.profiles.len().min(4) } else { self.profiles.len() };
            let profile = &self.profiles[self.profiles.len() - 1 - random.below(recent)];
            let mut of_checks = Random::new(mix(seed, 5));
            let stale_check = of_checks.one_in(6).then(|| profile.stale_check(&mut of_checks));
            let guide = stale_check.flatten().unwrap_or_else(|| profile.guide(&mut random));
            let guide = sample.guide.insert(guide);
            if random.one_in(5) {
                guide.prefix = profile.prefix.clone().unwrap_or_default();
            }
        }
        if let Some(guide) = &mut sample.guide {
            guide.delays.sort_unstable();
            // Spins in vain must not use up a limit on steps.
            let spare = self.max_steps.map_or(POLICY_STEPS, |limit| limit / 2);
            guide.patience =
                spare.min(4 * u64::from(sample.length) + 2000).min(u32::MAX.into()) as u32;
        }
        let mut of_tasks = Random::new(mix(seed, 4));
        sample.task_sites = if of_tasks.one_in(3) { 0 } else { self.task_sites };
        if self.executor_steps > 0 && !of_tasks.one_in(8) {
            // The first step of each visit to the executor is still a choice.
            let own_steps = sample.length.saturating_sub(self.executor_steps);
            (sample.skips_executors, sample.length) = (true, own_steps + own_steps / 2);
        }
        sample
    }

    pub fn learn(&mut self, report: Lessons) {
        let all_steps = report.first_steps.unwrap_or(0);
        let steps = all_steps.min(self.max_steps.unwrap_or(POLICY_STEPS));
        self.undecided_steps += all_steps - steps;
        if self.length.is_none() {
            self.length = Some(steps.try_into().unwrap_or(u32::MAX));
            self.executor_steps = report.executor_steps;
        }
        self.task_sites = self.task_sites.max(report.task_sites);
        self.has_sleepers |= report.has_deadlines;
        report.behaviours.iter().for_each(|&behaviour| self.behaviours.add(behaviour));
        for (log, deviations) in report.executions {
            let (log, mut first_new) = (&log[..], None);
            Conflicts::default().scan(log, |pair, step| {
                if self.pairs.len() < MOST_PAIRS && !self.pairs.contains(&pair) {
                    Arc::make_mut(&mut self.pairs).insert(pair);
                    first_new.get_or_insert(step);
                }
            });
            let has_accesses = super::log::entries(log).any(|entry| entry.action.is_plain());
            if first_new.is_some() || has_accesses {
                let new = predict(log).into_iter().filter(|it| self.predicted.insert(it.identity));
                self.predictions.extend(new.map(|prediction| (prediction.holds, 0)));
            }
            if let Some((step, mut profile)) =
                first_new.and_then(|step| Some((step, Profile::new(log)?)))
            {
                profile.prefix =
                    (deviations.len() <= LONGEST_PREFIX).then_some((step + 1, deviations));
                if self.profiles.len() == MOST_PROFILES {
                    self.profiles.remove(mix(self.seed, step.into()) as usize % MOST_PROFILES);
                }
                self.profiles.push_back(profile);
            }
        }
    }
}
