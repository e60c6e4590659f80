//! Checks the help of a failure by running the test with the orderings that it names.
//!
//! A change that orders two accesses in one schedule may leave them unordered in another, as when the reader never looks
//! at the flag's value. So the failing schedule is followed by a short search. Advice to move an access cannot be tried,
//! and is kept if each of those schedules that has the race gives the same advice.

use std::time::{Duration, Instant};

use super::job::Job;
use super::plan::Plan;
use super::purpose::Purpose;
use super::result::{ExecutionResult, Signature};
use super::runner::Runner;
use super::sampling::Knowledge;
use super::strategy::{Exhaustive, Sampled, Strategy};
use crate::primitives::overrides;
use crate::report::{Advice, Help, Report, counted};
use crate::schedule::Rules;
use crate::sys::termination;

/// The user waits for the help meanwhile, so each search is short. The time is for all the races together.
const SAMPLES: u64 = 30;
const MOST_EXECUTIONS: u64 = 5000;
/// A test with more steps than this has too many executions for an exhaustive search to be of use.
const MOST_STEPS: u64 = 500;
const MOST_TIME: Duration = Duration::from_secs(2);
/// Each deadlock that a search meets leaves its threads behind.
const MOST_LEFT_BEHIND: usize = 100;
/// A race that needs more rounds of changes than this has some other cause.
const MOST_ROUNDS: usize = 6;

/// The help of each race of a failure.
#[derive(Default)]
pub struct FailureHelp(Vec<(Signature, Help)>);

impl FailureHelp {
    /// The help as it is, for a failure that is not to run again.
    pub(super) fn unchecked<D>(found: &ExecutionResult<D>) -> FailureHelp {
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
    /// The races of the failure that have help of their own.
    pub known: Vec<Signature>,
    pub began: Instant,

    pub left_behind: usize,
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
        if !advice.rests_on_the_schedule || termination::signal().is_some() {
            return Some(advice);
        }
        if advice.changes.is_empty() {
            return self.find_again(&advice, race, found).is_ok().then_some(advice);
        }
        for _ in 0..MOST_ROUNDS {
            match self.find_again(&advice, race, found) {
                Err(Help(further)) => _ = further.iter().find(|it| advice.extend(it))?,
                Ok(schedules) => {
                    let others = counted(schedules, "other");
                    advice.notes.push(format!(
                        "with that change, the failing schedule and {others} had no such race"
                    ));
                    return Some(advice);
                }
            }
        }
        None
    }

    /// Returns how many other schedules bear `advice` out, or else the help of a run that does not.
    fn find_again(
        &mut self,
        advice: &Advice,
        race: Signature,
        found: &ExecutionResult<R::Detail>,
    ) -> Result<u64, Help> {
        self.run_with(advice, race, Plan::Follow(found.course.deviations.clone()), self.rules)?;
        let knowledge = Knowledge::new(0, self.sample_rules.max_steps);
        let mut sampled = Sampled { knowledge, total: SAMPLES, is_patient: false };
        let mut schedules = self.search(advice, race, &mut sampled, self.sample_rules)?;
        if found.course.steps <= MOST_STEPS {
            schedules += self.search(
                advice,
                race,
                &mut Exhaustive::new(None, None),
                self.sample_rules.exhaustive(),
            )?;
        }
        Ok(schedules)
    }

    /// Runs `strategy` here, so that it goes on past every fault but this race.
    fn search(
        &mut self,
        advice: &Advice,
        race: Signature,
        strategy: &mut dyn Strategy,
        rules: Rules,
    ) -> Result<u64, Help> {
        let (mut runs, mut refutation, mut is_over) = (0, None, false);
        while !is_over
            && let round = strategy.next_round()
            && !round.is_empty()
        {
            for work in round {
                let job =
                    Job { work, deadline: None, most_left_behind: usize::MAX, max_steps: u64::MAX };
                let result = job.run(&mut |plan, _| {
                    is_over |= runs >= MOST_EXECUTIONS
                        || self.left_behind >= MOST_LEFT_BEHIND
                        || self.began.elapsed() >= MOST_TIME;
                    let result =
                        (!is_over).then(|| self.run_with(advice, race, plan.clone(), rules))?;
                    (runs, is_over) = (runs + 1, result.is_err());
                    result.map_err(|help| refutation = Some(help)).ok()
                });
                is_over |= result.failure.is_some() || termination::signal().is_some();
                strategy.learn(result.report);
            }
        }
        refutation.map_or(Ok(strategy.executions(runs)), Err)
    }

    /// The error is the help of a run that refutes `advice`. Any other run is returned with no fault.
    fn run_with(
        &mut self,
        advice: &Advice,
        race: Signature,
        plan: Plan,
        rules: Rules,
    ) -> Result<ExecutionResult<R::Detail>, Help> {
        let changes = advice.changes.iter().map(|it| (it.key, it.strength)).collect();
        let mut result =
            self.runner.run(&Plan::Strengthened(changes, plan.into()), Purpose::Shrink, rules);
        self.left_behind += result.course.left_behind;
        let helps = FailureHelp(std::mem::take(&mut result.help));
        // A third access may have displaced the earlier one in the history. The race then shows as one with that.
        let is_in_its_place = |(other, Help(further)): &&(Signature, Help)| {
            let adds_a_change = further.first().is_some_and(|it| advice.clone().extend(it));
            other.shares_a_place(race)
                && !self.known.contains(other)
                && !advice.changes.is_empty()
                && adds_a_change
        };
        if let Some((_, help)) = helps.0.iter().find(is_in_its_place) {
            return Err(help.clone());
        }
        let help = helps.of(race);

        let agrees =
            advice.changes.is_empty() && help.0.iter().any(|it| it.title() == advice.title());
        if std::mem::take(&mut result.faults).contains(&race) && !agrees {
            Err(help)
        } else {
            Ok(result)
        }
    }
}
