//! What a job of samples reports: each execution's behaviour, and the logs that show something new.

use super::log::{self, Action};
use crate::event::SiteHash;
use crate::explore::result::{ExecutionResult, Feedback};
use crate::random::mix;
use crate::schedule::Deviation;
use crate::sys::{IntegerMap, IntegerSet};

/// Past this many pairs of sites, none counts as new; it bounds memory.
pub const MOST_PAIRS: usize = 1 << 15;

#[derive(Clone, Copy, Default)]
struct ObjectHistory {
    /// A hash of its writes so far.
    history: u64,
    /// The thread and the site of its last write, and of the last read since.
    last: [Option<(usize, SiteHash)>; 2],
}

#[derive(Default)]
pub struct Conflicts(IntegerMap<u64, ObjectHistory>);

impl Conflicts {
    /// Passes to `visit` a hash of each two sites that conflicted in a row, with the number of the
    /// later step. Returns the behaviour: a hash of the order of all steps that conflict, and of the polls of async tasks.
    pub fn scan(&mut self, log: &[u64], mut visit: impl FnMut(u64, u32)) -> u64 {
        let (mut behaviour, mut polls, mut step) = (0_u64, 0, 0);
        self.0.clear();
        for entry in log::entries(log) {
            let me = (entry.thread, entry.site);
            let identity = entry.site.0 ^ (entry.thread as u64) << 48;
            step += u32::from(entry.action.is_step());
            if entry.action == Action::Choice {
                behaviour = behaviour.wrapping_add(mix(identity, entry.object));
            }
            if entry.action == Action::Poll {
                polls = mix(polls, entry.site.0);
            }
            if !entry.action.can_conflict() {
                continue;
            }
            let (object, is_read) =
                (self.0.entry(entry.object).or_default(), entry.action == Action::Read);
            for &(thread, site) in object.last[..if is_read { 1 } else { 2 }].iter().flatten() {
                if thread != entry.thread {
                    visit(site.0.rotate_left(23) ^ entry.site.0, step);
                }
            }
            if is_read {
                // A spin loop is one read.
                if object.last[1].replace(me) != Some(me) {
                    behaviour = behaviour.wrapping_add(mix(object.history, identity));
                }
                continue;
            }
            object.last = [Some(me), None];
            // An attempt to lock may fail, and an unlock shows who succeeded.
            if entry.action != Action::Lock {
                object.history = mix(object.history, identity);
                behaviour = behaviour.wrapping_add(object.history);
            }
        }
        behaviour.wrapping_add(polls)
    }
}

#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Lessons {
    pub has_deadlines: bool,
    /// How many steps the first execution made.
    pub first_steps: Option<u64>,
    pub first_fingerprint: u32,
    /// How many of those steps were in an executor's own code.
    pub(super) executor_steps: u32,
    /// The most sites of async tasks that an execution has met.
    pub(super) task_sites: u32,
    pub(super) behaviours: Vec<u64>,
    /// The log and the deviations of each execution that was new or has plain accesses.
    pub(super) executions: Vec<(Vec<u64>, Vec<Deviation>)>,
    /// The pairs of sites that this job has been the first to see.
    #[cfg_attr(feature = "serde", serde(skip))]
    new: IntegerSet<u64>,
    #[cfg_attr(feature = "serde", serde(skip))]
    conflicts: Conflicts,
}

impl Lessons {
    /// Learns from one execution. `known` has the pairs of sites that earlier rounds have seen.
    pub fn add<D>(&mut self, run: ExecutionResult<D>, has_accesses: bool, known: &IntegerSet<u64>) {
        let ExecutionResult { course, feedback, .. } = run;
        let log = if let Feedback::Log(log) = feedback { log } else { Vec::new() };
        let mut is_new = false;
        let behaviour = self.conflicts.scan(&log, |pair, _| {
            is_new |= !known.contains(&pair) && known.len() < MOST_PAIRS && self.new.insert(pair);
        });
        self.behaviours.push(behaviour);
        self.has_deadlines |= course.has_deadlines;
        if self.first_steps.is_none() {
            (self.first_steps, self.first_fingerprint) = (Some(course.steps), course.fingerprint);
            self.executor_steps =
                log::entries(&log).filter(|it| it.action == Action::Executor).count() as u32;
        }
        let last = log::entries(&log).next_back().filter(|it| it.action == Action::TaskSites);
        self.task_sites = self.task_sites.max(last.map_or(0, |it| it.object as u32));
        self.executions.extend((is_new || has_accesses).then_some((log, course.deviations)));
    }
}
