//! How a search has its executions run: on threads of this process, or in other processes.

use std::sync::Arc;

use super::job::{Job, JobResult};
use super::plan::Plan;
use super::purpose::Purpose;
use super::result::ExecutionResult;
use super::watch::Watch;
use crate::schedule::Rules;
use crate::trace::Tracer;

/// What went wrong in an execution.
pub struct Fault {
    pub headline: String,
    /// Whether the test's attributes ask for it.
    pub is_expected: bool,
}

pub trait Runner {
    /// What the runner needs to report on an execution.
    type Detail;

    fn run(&mut self, plan: &Plan, purpose: Purpose, rules: Rules)
    -> ExecutionResult<Self::Detail>;

    /// The tracer of the runner's executions.
    fn tracer(&self) -> &Tracer;

    /// The watch that tells the runner to end a running execution.
    fn watch(&self) -> &Arc<Watch>;

    /// The lines that say how to run the schedule of `token` again.
    fn replay_line(&self, token: &str) -> String;

    /// The report of the test's own failure in an execution, and that execution's switches.
    fn describe_failure(&self, detail: &Self::Detail) -> String;

    /// Returns `None` if the execution was called off, and so says nothing of the test.
    fn fault(&self, detail: &Self::Detail) -> Option<Fault>;

    /// How it runs executions now and why, as the end of a sentence.
    fn method(&self) -> String;

    /// Hands over the results in order, until `go_on` says no. A runner that can may work on several
    /// jobs at once.
    fn run_jobs(
        &mut self,
        jobs: &[Job],
        rules: Rules,
        go_on: &mut dyn FnMut(JobResult<Self::Detail>) -> bool,
    ) {
        for job in jobs {
            if !go_on(job.run(&mut |plan, purpose| Some(self.run(plan, purpose, rules)))) {
                return;
            }
        }
    }
}
