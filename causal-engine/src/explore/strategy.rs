//! What a search is to cover, and the two ways to cover it.

use std::time::{Duration, Instant};

use super::exhaustive::Frontier;
use super::job::{JobReport, Work};
use super::plan::Plan;
use super::sampling::Knowledge;
use crate::report::counted;

#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub extent: Extent,
    pub seed: u64,
    pub time_budget: Option<Duration>,
    /// Whether the test is to fail unless an exhaustive search comes to its end.
    pub requires_proof: bool,
    /// Whether an exhaustive search stops as soon as it is plain that it cannot end in its time.
    pub may_give_up: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// This many samples. `u64::MAX` leaves the end to the time budget.
    Schedules(u64),
    /// Every execution, or with a bound those that need no more preemptions.
    All { preemptions: Option<u32> },
}

pub(super) trait Strategy {
    /// Returns no work when the strategy has no more to try.
    fn next_round(&mut self) -> Vec<Work>;
    /// Takes the report of each job of the round, in order.
    fn learn(&mut self, report: Option<JobReport>);
    /// How many of this many runs a user would count.
    fn executions(&self, runs: u64) -> u64 {
        runs
    }
    /// How far it has come after this many runs.
    fn progress(&self, runs: u64) -> String;
}

pub(super) struct Sampled {
    pub knowledge: Knowledge,
    pub total: u64,
    /// Whether it runs them all, however long they are.
    pub is_patient: bool,
}

impl Sampled {
    /// The tail of a long schedule varies little, and a thousand of them would take hours.
    pub fn are_too_long(&self) -> bool {
        const UNDECIDED_STEPS_EACH: u64 = 10_000;
        !self.is_patient && self.knowledge.undecided_steps / UNDECIDED_STEPS_EACH > self.total
    }
}

impl Strategy for Sampled {
    fn next_round(&mut self) -> Vec<Work> {
        const FEWEST_LONG_ONES: u64 = 20;
        let total = if self.are_too_long() { self.total.min(FEWEST_LONG_ONES) } else { self.total };
        let knowledge = &mut self.knowledge;
        // A round is half as long as all before it, so little is run on stale knowledge.
        let size =
            (knowledge.planned / 2).clamp(1, 8192).min(total.saturating_sub(knowledge.planned));
        let per_job =
            (size / 8).clamp(1, 256).min(1 + 50_000 / u64::from(knowledge.length().max(1)));
        let size = size.min(64 * per_job);
        let job = |first: u64| {
            let plans = (first..size.min(first + per_job)).map(|_| Plan::Sample(knowledge.plan()));
            Work::Samples(plans.collect(), knowledge.pairs.clone())
        };
        (0..size).step_by(per_job as usize).map(job).collect()
    }

    fn learn(&mut self, report: Option<JobReport>) {
        if let Some(JobReport::Samples(lessons)) = report {
            self.knowledge.learn(lessons);
        }
    }

    fn progress(&self, runs: u64) -> String {
        match self.total {
            u64::MAX => counted(runs, "schedule"),
            total => format!("{runs} of {total} schedules"),
        }
    }
}

pub(super) struct Exhaustive {
    pub frontier: Frontier,
    began: Instant,
    /// The time in which the search must be able to end, if a part of it is of no use.
    needs_to_end_in: Option<Duration>,
}

impl Exhaustive {
    pub fn new(preemptions: Option<u32>, needs_to_end_in: Option<Duration>) -> Exhaustive {
        Exhaustive { frontier: Frontier::new(preemptions), began: Instant::now(), needs_to_end_in }
    }

    /// Whether the estimate and the rate so far put the end too late. The first rounds are too small to give a rate.
    fn cannot_end(&self) -> bool {
        const TRIAL_DIVISOR: u32 = 20;
        let (frontier, elapsed) = (&self.frontier, self.began.elapsed());
        let share_done = frontier.executions as f64 / frontier.estimate() as f64;
        self.needs_to_end_in.is_some_and(|time| {
            elapsed > time / TRIAL_DIVISOR && elapsed > time.mul_f64(share_done)
        })
    }
}

impl Strategy for Exhaustive {
    fn next_round(&mut self) -> Vec<Work> {
        if self.cannot_end() {
            return Vec::new();
        }
        self.frontier.deal().into_iter().map(Work::Graphs).collect()
    }

    fn learn(&mut self, report: Option<JobReport>) {
        self.frontier.absorb(if let Some(JobReport::Graphs(job)) = report {
            Some(job)
        } else {
            None
        });
    }

    fn executions(&self, _: u64) -> u64 {
        self.frontier.executions
    }

    fn progress(&self, _: u64) -> String {
        format!(
            "{} of roughly {}",
            counted(self.frontier.executions, "execution"),
            self.frontier.estimate()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_that_has_fallen_behind_gives_up_only_after_its_trial() {
        let has_work = |seconds: Option<u64>| {
            let mut search = Exhaustive::new(None, seconds.map(Duration::from_secs));
            search.began -= Duration::from_secs(2);
            !search.next_round().is_empty()
        };
        assert_eq!([Some(20), Some(1_000_000), None].map(has_work), [false, true, true]);
    }
}
