//! A job of an exhaustive search: some prefixes and all that branches off them, as far as a budget goes.

use std::sync::Arc;

use super::assumed::Assumed;
use super::discards::{Discard, Discards};
use super::feedback::{Conclusion, GraphFeedback, Prefix, RunKind, Settled};
use crate::explore::purpose::Purpose;
use crate::sys::host;

pub const NOT_DETERMINISTIC: &str = match host::IS_WHOLE_PROGRAM {
    true => {
        "is not deterministic: it did something else when given the same choices again. Look for \
         input from outside, such as a file, the process's id or the processor's clock"
    }
    false => {
        "is not deterministic: it did something else when given the same choices again. Statics \
         keep their values from one execution to the next, so reset them as the test begins"
    }
};
const UNSEEN: &str = "blocked, computed for a second with no step, or dealt with the world outside, where \
    Causal cannot follow. Keep files, sockets, signals, other processes and long computations out of the test";

/// A graph that is yet to be run.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Branch {
    /// How many branches it stands for in the [estimate](super::estimate), or zero.
    pub weight: u64,
    pub level: u32,

    pub graph: Vec<u64>,
}

/// A job, which also serves as its own report.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Subtrees {
    pub(super) settled: Arc<Settled>,
    /// The branch that is to run next comes last.
    pub(super) branches: Vec<Branch>,
    /// How many runs the job may still make.
    pub(super) budget: u64,
    pub(super) executions: u64,
    pub(super) discards: Discards,
    /// The sum of the weights of those executions.
    pub(super) weight: u64,

    pub(super) has_pruned: bool,
    pub(super) assumed: Assumed,
    /// The conclusion that stopped the job.
    pub(super) stopped_by: Option<Conclusion>,
}

/// Runs a prefix. It returns `None` to call the job off, and no feedback for an execution that was not exact.
type RunPrefix<'a> = &'a mut dyn FnMut(Prefix, Purpose) -> Option<Option<GraphFeedback>>;

impl Subtrees {
    /// Runs the job, and returns its report.
    pub fn explore(&self, run: RunPrefix<'_>) -> Subtrees {
        let mut job = self.clone();
        while job.budget > 0 && job.stopped_by.is_none() && job.step(run).is_some() {
            job.budget -= 1;
        }
        job
    }

    fn step(&mut self, run: RunPrefix<'_>) -> Option<()> {
        let Branch { weight, level, graph } = self.branches.last()?.clone();
        let is_first = graph.is_empty();
        let prefix = |graph, run_kind| Prefix { graph, settled: self.settled.clone(), run_kind };
        let doubt = |text| Some(Conclusion::doubt(text));
        let Some(GraphFeedback { conclusion, has_pruned, assumed, graph, branches }) =
            run(prefix(graph, RunKind::Explore), Purpose::Search)?
        else {
            self.stopped_by = doubt(UNSEEN);
            return Some(());
        };
        match conclusion {
            Conclusion::Complete | Conclusion::Redundant(_) => {
                // A test with one execution would never be repeated otherwise.
                if is_first
                    && run(prefix(Vec::new(), RunKind::Explore), Purpose::Shrink)?
                        .is_none_or(|again| again.graph != graph)
                {
                    self.stopped_by = doubt(NOT_DETERMINISTIC);
                }
                self.branches.pop();
                // The next level of the estimate is for the next round.
                let at = if weight > 0 { 0 } else { self.branches.len() };
                let branch = |graph| Branch { weight, level: level + 1, graph };
                self.branches.splice(at..at, branches.into_iter().map(branch));
                match conclusion {
                    Conclusion::Redundant(cause) => self.discards.add(cause, 1),
                    _ => {
                        (self.executions, self.weight) =
                            (self.executions + 1, self.weight.saturating_add(weight))
                    }
                }

                self.has_pruned |= has_pruned;
                self.assumed.merge(assumed);
            }
            Conclusion::NeedsProbe => {
                self.discards.add(Discard::Probe, 2);
                match run(prefix(graph, RunKind::Probe), Purpose::Shrink)?.map(|it| it.conclusion) {
                    Some(Conclusion::Probed(keys, is_endless)) => {
                        Arc::make_mut(&mut self.settled)
                            .add_loops(keys.into_iter().map(|key| (key, is_endless)));
                    }
                    other @ Some(Conclusion::Doubt(_) | Conclusion::MustTrack(_)) => {
                        self.stopped_by = other
                    }
                    _ => self.stopped_by = doubt(NOT_DETERMINISTIC),
                }
            }
            other => self.stopped_by = Some(other),
        }
        Some(())
    }
}
