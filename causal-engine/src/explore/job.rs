//! A share of a search that needs no word from the rest, and so can run in another process.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::exhaustive::Subtrees;
use super::numbers::{Reader, push_list};
use super::plan::Plan;
use super::result::{ExecutionResult, Purpose};
use super::sampling::Lessons;
use crate::sys::{IntegerSet, termination};

pub struct Job {
    pub(super) work: Work,
    /// No execution starts after this, or once this many threads have outlived theirs.
    pub(super) deadline: Option<Instant>,
    pub(super) most_left_behind: usize,
    /// The test's own limit on steps, or `u64::MAX`.
    pub(super) max_steps: u64,
}

pub(super) enum Work {
    /// With the pairs of conflicting sites that have been seen.
    Samples(Vec<Plan>, Arc<IntegerSet<u64>>),
    Graphs(Subtrees),
}

pub struct JobResult<D> {
    /// How many executions it ran to search, and how many threads outlived them.
    pub executions: u64,
    pub left_behind: usize,
    /// For the strategy that made the job.
    pub report: Vec<u64>,
    /// Its last execution, if that failed or was ended early.
    pub failure: Option<(Plan, ExecutionResult<D>)>,
}

/// Runs one execution. `None` calls the job off.
type Execute<'a, D> = &'a mut dyn FnMut(&Plan, Purpose) -> Option<ExecutionResult<D>>;

impl Job {
    pub fn run<D>(&self, execute: Execute<'_, D>) -> JobResult<D> {
        let (mut executions, mut left_behind, mut failure) = (0, 0, None);
        let mut attempt = |plan: &Plan, mut purpose: Purpose| {
            let has_time = self.deadline.is_none_or(|deadline| Instant::now() < deadline)
                && termination::signal().is_none();
            (has_time && left_behind < self.most_left_behind).then_some(())?;
            let mut result = execute(plan, purpose)?;
            // A probe's fault is as real as any, unless the probe itself has used up the test's steps.
            if purpose != Purpose::Search
                && !result.faults.is_empty()
                && result.steps < self.max_steps
            {
                purpose = Purpose::Search;
                left_behind += result.left_behind;
                result = execute(plan, purpose)?;
            }
            left_behind += result.left_behind;
            let has_failed = purpose == Purpose::Search && !result.faults.is_empty();
            executions +=
                u64::from(has_failed || purpose == Purpose::Search && result.unfinished.is_none());
            if has_failed || result.unfinished.is_some() {
                result.faults.retain(|_| has_failed);
                failure = Some((plan.clone(), result));
                return None;
            }
            Some(result)
        };
        let report = match &self.work {
            Work::Samples(plans, known) => {
                let mut lessons = Lessons::new(known);
                for plan in plans {
                    let Some(result) = attempt(plan, Purpose::Search) else { break };
                    let has_accesses = matches!(plan, Plan::Sample(it) if it.logs_accesses);
                    lessons.add(&result, has_accesses);
                }
                lessons.into_report()
            }
            Work::Graphs(subtrees) => subtrees.explore(&mut |prefix, purpose| {
                attempt(&Plan::Graph(prefix), purpose).map(|it| (it.feedback, it.is_exact))
            }),
        };
        JobResult { executions, left_behind, report, failure }
    }

    pub fn to_numbers(&self) -> Vec<u64> {
        let left = self.deadline.map(|it| it.saturating_duration_since(Instant::now()).as_micros());
        let left = left.and_then(|it| it.try_into().ok()).unwrap_or(u64::MAX);
        let mut numbers = vec![left, self.most_left_behind as u64, self.max_steps];
        match &self.work {
            Work::Samples(plans, known) => {
                numbers.push(0);
                push_list(&mut numbers, known.iter().copied());
                plans.iter().for_each(|plan| push_list(&mut numbers, plan.to_numbers()));
            }
            Work::Graphs(subtrees) => {
                numbers.push(1);
                subtrees.write(&mut numbers);
            }
        }
        numbers
    }

    pub fn from_numbers(numbers: &[u64]) -> Option<Job> {
        let mut reader = Reader(numbers);
        let (left, most_left_behind): (u64, _) = (reader.number()?, reader.number()?);
        let max_steps = reader.number()?;
        let deadline = (left != u64::MAX).then(|| Instant::now() + Duration::from_micros(left));
        let work = match reader.number::<u8>()? {
            0 => {
                let known = Arc::new(reader.list()?.iter().copied().collect());
                Work::Samples(reader.lists().map(Plan::from_numbers).collect::<Option<_>>()?, known)
            }
            _ => Work::Graphs(Subtrees::read(reader)?),
        };
        Some(Job { work, deadline, most_left_behind, max_steps })
    }
}
