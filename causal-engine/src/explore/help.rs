//! Checks the help of a failure by running the test with the orderings that it names.
//!
//! A change that orders two accesses in one schedule may leave them unordered in another, as when the reader never looks
//! at the flag's value. So the failing schedule is followed by a small sample.

use std::time::{Duration, Instant};

use super::plan::Plan;
use super::purpose::Purpose;
use super::result::{ExecutionResult, Signature};
use super::runner::Runner;
use super::sampling::Sample;
use crate::primitives::overrides::{self, Record};
use crate::report::{Advice, Help, Report, counted};
use crate::schedule::Rules;
use crate::sys::termination;

/// The user waits for the help meanwhile, so the samples stop at either limit. The time is for all the races together.
const SAMPLES: u64 = 60;
const MOST_TIME: Duration = Duration::from_secs(2);
/// Each deadlock that a sample meets leaves its threads behind.
const MOST_LEFT_BEHIND: usize = 100;
/// A race that needs more rounds of changes than this has some other cause.
const MOST_ROUNDS: usize = 4;

/// The help of each race of a failure.
#[derive(Default)]
pub struct FailureHelp(Vec<(Signature, Help)>);

impl FailureHelp {
    /// The help as it is, for a failure that is not to run again.
    pub(super) fn unchecked<D>(found: &ExecutionResult<D>) -> FailureHelp {
        let changes = found.help.iter().filter_map(|it| it.1.0.first()).flat_map(|it| &it.changes);
        changes.for_each(|it| overrides::append(Record::Advised(it.key, it.strength).to_string()));
        FailureHelp(found.help.clone())
    }

    pub fn of(&self, race: Signature) -> Help {
        self.0.iter().find(|it| it.0 == race).map(|it| it.1.clone()).unwrap_or_default()
    }

    /// The help of `races`, which were printed without it. One repair of several races is given once.
    pub fn pages(&self, races: impl Iterator<Item = Signature>) -> Vec<Report> {
        let (mut titles, mut pages) = (Vec::new(), Vec::new());
        for help in races.map(|race| self.of(race)) {
            if !titles.contains(&help.title()) {
                titles.push(help.title());
                pages.extend(help.section().map(Report::from));
            }
        }
        pages
    }
}

pub(super) struct HelpCheck<'a, R> {
    pub runner: &'a mut R,
    /// The rules of the failing schedule, and those of a sample.
    pub rules: Rules,
    pub sample_rules: Rules,
    pub began: Instant,
}

impl<R: Runner> HelpCheck<'_, R> {
    /// `results` are runs of one failure. The advice that does not remove its race is left out.
    pub fn run(mut self, results: &[&ExecutionResult<R::Detail>]) -> FailureHelp {
        // `cargo causal fix` tries the advice itself.
        if !results[0].is_worth_shrinking() || overrides::is_requested() {
            return FailureHelp::unchecked(results[0]);
        }
        let mut checked: Vec<(Signature, Help)> = Vec::new();
        for result in results {
            for (race, Help(advice)) in &result.help {
                if checked.iter().all(|it| it.0 != *race) {
                    let kept = advice.iter().filter_map(|it| self.check(it.clone(), *race, result));
                    checked.push((*race, Help(kept.collect())));
                }
            }
        }
        FailureHelp(checked)
    }

    /// Returns `advice` with any further change that the race turns out to need.
    fn check(
        &mut self,
        mut advice: Advice,
        race: Signature,
        found: &ExecutionResult<R::Detail>,
    ) -> Option<Advice> {
        if advice.changes.is_empty() || termination::signal().is_some() {
            return Some(advice);
        }
        for _ in 0..MOST_ROUNDS {
            match self.find_again(&advice, race, found) {
                Err(Help(further)) => further.iter().find(|it| advice.extend(it))?,
                Ok(samples) => {
                    let others = counted(samples, "other");
                    advice.notes.push(format!(
                        "with that change, the failing schedule and {others} had no such race"
                    ));
                    return Some(advice);
                }
            };
        }
        None
    }

    /// Returns how many samples were free of the race, or else the help of a run that has it.
    fn find_again(
        &mut self,
        advice: &Advice,
        race: Signature,
        found: &ExecutionResult<R::Detail>,
    ) -> Result<u64, Help> {
        let changes = Vec::from_iter(advice.changes.iter().map(|it| (it.key, it.strength)));
        let mut run = |plan: Plan, rules: Rules| {
            let result = self.runner.run(
                &Plan::Strengthened(changes.clone(), plan.into()),
                Purpose::Shrink,
                rules,
            );
            match result.faults.contains(&race) {
                true => Err(FailureHelp(result.help).of(race)),
                false => Ok(result.course.left_behind),
            }
        };
        let mut left_behind = run(Plan::Follow(found.course.deviations.clone()), self.rules)?;
        let (length, mut samples) = (found.course.steps.try_into().unwrap_or(u32::MAX), 0);
        while samples < SAMPLES
            && left_behind < MOST_LEFT_BEHIND
            && self.began.elapsed() < MOST_TIME
            && termination::signal().is_none()
        {
            left_behind += run(Plan::Sample(Sample::plain(samples, length)), self.sample_rules)?;
            samples += 1;
        }
        Ok(samples)
    }
}
