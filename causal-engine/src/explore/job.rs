//! A share of a search that needs no word from the rest, and so can run in another process.

use std::sync::Arc;
use std::time::Instant;

use super::exhaustive::Subtrees;
use super::plan::Plan;
use super::purpose::Purpose;
use super::result::{ExecutionResult, Feedback};
use super::sampling::Lessons;
use crate::sys::{IntegerSet, termination};

#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Job {
    pub(super) work: Work,
    /// No execution starts after the deadline, or once `most_left_behind` threads have outlived their executions.
    #[cfg_attr(feature = "serde", serde(with = "super::piped::time_left"))]
    pub(super) deadline: Option<Instant>,
    pub(super) most_left_behind: usize,
    /// The test's own limit on steps, or `u64::MAX`.
    pub(super) max_steps: u64,
}

#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Work {
    /// The plans, with the pairs of conflicting sites that have been seen.
    Samples(Vec<Plan>, Arc<IntegerSet<u64>>),
    Graphs(Subtrees),
}

/// What a job has for the strategy that made it.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum JobReport {
    Samples(Lessons),
    Graphs(Subtrees),
}

pub struct JobResult<D> {
    /// How many executions it ran to search, and how many threads outlived them.
    pub executions: u64,
    pub left_behind: usize,
    /// `None` if the job was lost with its process.
    pub report: Option<JobReport>,
    /// The job's last execution, if that failed or was ended early.
    pub failure: Option<(Plan, ExecutionResult<D>)>,
    /// The first plan under which the test failed, where that did not count.
    pub excused: Option<Plan>,
}

/// Runs one execution. `None` calls the job off.
type Execute<'a, D> = &'a mut dyn FnMut(&Plan, Purpose) -> Option<ExecutionResult<D>>;

impl Job {
    pub fn run<D>(&self, execute: Execute<'_, D>) -> JobResult<D> {
        let (mut executions, mut left_behind, mut failure, mut excused) = (0, 0, None, None);
        let mut attempt = |plan: &Plan, mut purpose: Purpose| {
            let has_time = self.deadline.is_none_or(|deadline| Instant::now() < deadline)
                && termination::signal().is_none();
            (has_time && left_behind < self.most_left_behind).then_some(())?;
            let mut result = execute(plan, purpose)?;
            // A probe's fault is as real as any, unless the probe itself has used up the test's steps.
            if purpose != Purpose::Search
                && !result.faults.is_empty()
                && result.course.steps < self.max_steps
            {
                purpose = Purpose::Search;
                left_behind += result.course.left_behind;
                result = execute(plan, purpose)?;
            }
            left_behind += result.course.left_behind;
            if result.course.has_excused_failure {
                excused.get_or_insert_with(|| plan.clone());
            }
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
                let mut lessons = Lessons::default();
                for plan in plans {
                    let Some(result) = attempt(plan, Purpose::Search) else { break };
                    let has_accesses = matches!(plan, Plan::Sample(it) if it.logs_accesses);
                    lessons.add(result, has_accesses, known);
                }
                JobReport::Samples(lessons)
            }
            Work::Graphs(subtrees) => {
                JobReport::Graphs(subtrees.explore(&mut |prefix, purpose| {
                    let result = attempt(&Plan::Graph(prefix), purpose)?;
                    let is_usable = result.course.is_exact || purpose != Purpose::Search;
                    let Feedback::Graph(graph) = result.feedback else { return Some(None) };
                    Some(is_usable.then_some(graph))
                }))
            }
        };
        JobResult { executions, left_behind, report: Some(report), failure, excused }
    }
}
