//! The branches that an exhaustive search has yet to run, and what it has found so far.

use std::sync::Arc;

use super::assumed::Assumed;
use super::discards::{Discard, Discards};
use super::estimate;
use super::feedback::{Conclusion, Settled};
use super::keys::STEPS_COMMUTE;
use super::subtrees::{Branch, Subtrees};

/// A round has at most this many jobs, whatever the number of cores.
const JOBS: usize = 16;
/// A level of the estimate has few runs, and so fewer jobs.
const JOBS_OF_A_LEVEL: usize = 4;
/// The most runs of one job.
const BUDGET: u64 = 1024;
/// The estimate ends at this level, since its rounds are small and so cost more than their runs.
const MOST_LEVELS: u32 = 200;
/// It also ends once the branches that wait for it take this many words; that bounds memory.
const MOST_WORDS: usize = 4 << 20;
/// A job gets at most this many branches, so that few go back and forth unused.
const BRANCHES_A_JOB: usize = 32;

const LOST_JOB: &str = "lost a part of its search, as a process that ran it gave no report. Check \
    that the machine has enough memory";
const NEVER_ENDS: &str = "has a thread that spins or times out for ever. Give its loop an end";

#[derive(Default)]
pub struct Frontier {
    settled: Arc<Settled>,
    /// The deepest branches are last, and go first. That keeps the list short.
    branches: Vec<Branch>,
    /// What the jobs of this round have left.
    left: Vec<Vec<Branch>>,
    /// The counts that this round has found to matter.
    must_track: Vec<u64>,
    /// How many jobs have not reported.
    awaited: usize,

    /// How many complete executions there have been.
    pub executions: u64,
    pub discards: Discards,
    /// The sum of the weights of the executions.
    weight: u64,

    pub has_pruned: bool,
    pub assumed: Assumed,
    doubt: Option<String>,
}

impl Frontier {
    pub fn new(preemptions: Option<u32>) -> Frontier {
        Frontier::under(Settled { preemptions, tracked: vec![STEPS_COMMUTE], loops: Vec::new() })
    }

    fn under(settled: Settled) -> Frontier {
        let branches = vec![Branch { weight: 1, level: 0, graph: Vec::new() }];
        Frontier { settled: Arc::new(settled), left: vec![branches], ..Frontier::default() }
    }

    pub fn deal(&mut self) -> Vec<Subtrees> {
        if self.doubt.is_some() {
            return Vec::new();
        }
        if !self.must_track.is_empty() {
            let mut tracked = [&self.settled.tracked[..], &self.must_track].concat();
            tracked.sort_unstable();
            tracked.dedup();
            self.discards.add(Discard::Restart, self.executions + self.must_track.len() as u64);
            let settled = Settled { tracked, loops: Vec::new(), ..*self.settled };
            *self = Frontier { discards: self.discards, ..Frontier::under(settled) };
        }
        let (mut level, others): (Vec<_>, Vec<_>) =
            self.left.drain(..).flatten().partition(|it| it.weight > 0);
        let words = || self.branches.iter().chain(&level).map(|it| it.graph.len()).sum::<usize>();
        let mut dealt =
            match level.first().is_some_and(|it| it.level < MOST_LEVELS && words() < MOST_WORDS) {
                true => estimate::take_representatives(&mut level),
                false => Vec::new(),
            };
        // If the estimate ends early, each branch that is left counts as one execution.
        let unfollowed = level.iter().map(|it| it.weight);
        self.weight = unfollowed.fold(self.weight, u64::saturating_add);
        self.branches.extend(level.into_iter().chain(others).map(|it| Branch { weight: 0, ..it }));
        let is_estimating = !dealt.is_empty();
        if !is_estimating {
            self.branches.sort_by_key(|it| it.level);
            dealt =
                self.branches.split_off(self.branches.len().saturating_sub(JOBS * BRANCHES_A_JOB));
        }
        let jobs = if is_estimating { JOBS_OF_A_LEVEL } else { JOBS };
        let mut hands = vec![Vec::new(); dealt.len().min(jobs)];
        dealt.into_iter().enumerate().for_each(|(index, branch)| hands[index % jobs].push(branch));
        self.awaited = hands.len();
        let job = |branches: Vec<Branch>| {
            let budget = if is_estimating { branches.len() as u64 } else { BUDGET };
            Subtrees { settled: self.settled.clone(), branches, budget, ..Subtrees::default() }
        };
        hands.into_iter().map(job).collect()
    }

    /// Takes the report of a job, or `None` for one that was lost.
    pub fn absorb(&mut self, report: Option<Subtrees>) {
        let Some(job) = report else {
            self.doubt.get_or_insert_with(|| LOST_JOB.to_owned());
            return;
        };
        self.awaited -= 1;
        self.executions += job.executions;
        self.discards.merge(job.discards);
        self.weight = self.weight.saturating_add(job.weight);
        self.has_pruned |= job.has_pruned;
        self.assumed.merge(job.assumed);
        self.left.push(job.branches);
        if job.settled.loops != self.settled.loops {
            Arc::make_mut(&mut self.settled).add_loops(job.settled.loops.iter().copied());
        }
        match job.stopped_by {
            Some(Conclusion::MustTrack(key)) => self.must_track.push(key),
            Some(Conclusion::Doubt(text)) => _ = self.doubt.get_or_insert(text),
            _ => {}
        }
    }

    /// Whether every branch has been run.
    pub fn is_empty(&self) -> bool {
        let has_branches = !self.branches.is_empty() || self.left.iter().any(|it| !it.is_empty());
        self.awaited == 0 && !has_branches && self.must_track.is_empty()
    }

    /// What the test did that rules out a proof.
    pub fn doubt(&self) -> Option<&str> {
        let never_ends = self.is_empty() && self.executions == 0;
        self.doubt.as_deref().or(never_ends.then_some(NEVER_ENDS))
    }

    /// Estimates the executions in all.
    pub fn estimate(&self) -> u64 {
        let open = self.left.iter().flatten().map(|it| it.weight);
        open.fold(self.weight, u64::saturating_add).max(self.executions + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explore::exhaustive::{GraphFeedback, Prefix};

    const EVENTS: usize = 17;

    /// A run that adds events up to `EVENTS`, and leaves a branch at each. So there are 2^`EVENTS` executions.
    fn run(prefix: Prefix) -> GraphFeedback {
        let graph_of = |events: usize| vec![0; 1 + 2 * events];
        GraphFeedback {
            conclusion: Conclusion::Complete,
            has_pruned: false,
            assumed: Assumed::default(),
            graph: graph_of(EVENTS),
            branches: (prefix.graph.len() / 2 + 1..=EVENTS).map(graph_of).collect(),
        }
    }

    #[test]
    fn the_estimate_is_ready_early_and_its_runs_are_not_made_again() {
        let (mut frontier, mut early) = (Frontier::new(None), 0);
        while !frontier.is_empty() {
            if frontier.executions < 1000 {
                early = frontier.estimate();
            }
            for job in frontier.deal() {
                frontier.absorb(Some(job.explore(&mut |prefix, _| Some(Some(run(prefix))))));
            }
        }
        assert_eq!([early, frontier.executions], [1 << EVENTS; 2]);
    }
}
