//! The branches that an exhaustive search has yet to run, and what it has found so far.

use std::sync::Arc;

use super::assumed::Assumed;
use super::discards::{Discard, Discards};
use super::feedback::{Conclusion, Settled};
use super::keys::STEPS_COMMUTE;
use super::subtrees::{Branch, Subtrees};

/// A round has at most this many jobs, whatever the number of cores.
const JOBS: usize = 16;
/// The most runs of one job. Budgets start at one and grow, so that the first rounds find branches for every job.
const LARGEST_BUDGET: u64 = 1024;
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
    budget: u64,
    /// How many complete executions there have been.
    pub executions: u64,
    pub discards: Discards,
    share_done: f64,
    pub has_pruned: bool,
    pub assumed: Assumed,
    doubt: Option<String>,
}

impl Frontier {
    pub fn new(preemptions: Option<u32>) -> Frontier {
        Frontier::under(Settled { preemptions, tracked: vec![STEPS_COMMUTE], loops: Vec::new() })
    }

    fn under(settled: Settled) -> Frontier {
        let branches = vec![Branch { share: 1.0, graph: Vec::new() }];
        Frontier { settled: Arc::new(settled), branches, budget: 1, ..Frontier::default() }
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
        self.branches.extend(self.left.drain(..).flatten());
        self.branches.sort_by(|a, b| b.share.total_cmp(&a.share));
        let dealt =
            self.branches.split_off(self.branches.len().saturating_sub(JOBS * BRANCHES_A_JOB));
        let mut hands = vec![Vec::new(); dealt.len().min(JOBS)];
        dealt.into_iter().enumerate().for_each(|(index, branch)| hands[index % JOBS].push(branch));
        let budget = self.budget;
        self.budget = LARGEST_BUDGET.min(4 * budget);

        self.awaited = hands.len();
        let job = Subtrees { settled: self.settled.clone(), budget, ..Subtrees::default() };
        hands.into_iter().map(|branches| Subtrees { branches, ..job.clone() }).collect()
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
        self.share_done += job.share_done;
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

    /// Estimates the executions in all, as if each branch of a run had as many under it (Knuth, 1975).
    pub fn estimate(&self) -> f64 {
        self.executions as f64 / self.share_done.max(f64::MIN_POSITIVE)
    }
}
