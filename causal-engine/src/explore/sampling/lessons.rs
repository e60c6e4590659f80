//! What a job of samples reports: each execution's behaviour, and the logs that show something new.

use super::log::{self, Action};
use crate::event::SiteHash;
use crate::explore::numbers::{Reader, push_list};
use crate::explore::replay::write_deviations;
use crate::explore::result::ExecutionResult;
use crate::random::mix;
use crate::sys::{IntegerMap, IntegerSet};

/// Past this many, no pair counts as new.
pub const MOST_PAIRS: usize = 1 << 15;

#[derive(Clone, Copy, Default)]
struct Object {
    /// A hash of its writes so far.
    history: u64,
    /// The thread and the site of its last write, and of the last read since.
    last: [Option<(usize, SiteHash)>; 2],
}

#[derive(Default)]
pub struct Conflicts(IntegerMap<u64, Object>);

impl Conflicts {
    /// Passes to `visit` a hash of each two sites that conflicted in a row, with the number of the
    /// later step. Returns the behaviour: a hash of the order of all steps that conflict.
    pub fn scan(&mut self, log: &[u64], mut visit: impl FnMut(u64, u32)) -> u64 {
        let (mut behaviour, mut step) = (0_u64, 0);
        self.0.clear();
        for entry in log::entries(log) {
            let me = (entry.thread, entry.site);
            let identity = entry.site.0 ^ (entry.thread as u64) << 48;
            step += u32::from(entry.action.is_step());
            if entry.action == Action::Choice {
                behaviour = behaviour.wrapping_add(mix(identity, entry.object));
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
        behaviour
    }
}

pub struct Lessons<'a> {
    known: &'a IntegerSet<u64>,
    new: IntegerSet<u64>,
    conflicts: Conflicts,
    behaviours: Vec<u64>,
    has_deadlines: bool,
    first_steps: Option<u64>,
    executions: Vec<u64>,
}

/// The same, read back.
pub struct Report<'a> {
    pub has_deadlines: bool,
    /// Of the first execution.
    pub steps: u64,
    pub behaviours: &'a [u64],
    /// The log and the deviations of each execution that was new or has plain accesses.
    pub executions: Vec<[&'a [u64]; 2]>,
}

impl Lessons<'_> {
    pub fn new(known: &IntegerSet<u64>) -> Lessons<'_> {
        let (new, conflicts, behaviours, executions) = Default::default();
        Lessons {
            known,
            new,
            conflicts,
            behaviours,
            has_deadlines: false,
            first_steps: None,
            executions,
        }
    }

    pub fn add<D>(&mut self, result: &ExecutionResult<D>, has_accesses: bool) {
        let mut is_new = false;
        let behaviour = self.conflicts.scan(&result.feedback, |pair, _| {
            is_new |= !self.known.contains(&pair)
                && self.known.len() < MOST_PAIRS
                && self.new.insert(pair);
        });
        self.behaviours.push(behaviour);
        self.has_deadlines |= result.has_deadlines;
        self.first_steps.get_or_insert(result.steps);
        if is_new || has_accesses {
            push_list(&mut self.executions, result.feedback.iter().copied());
            push_list(&mut self.executions, write_deviations(&result.deviations));
        }
    }

    pub fn into_report(self) -> Vec<u64> {
        let mut numbers = vec![self.has_deadlines.into(), self.first_steps.unwrap_or(0)];
        push_list(&mut numbers, self.behaviours);
        numbers.extend(self.executions);
        numbers
    }
}

impl Report<'_> {
    pub fn read(numbers: &[u64]) -> Option<Report<'_>> {
        let mut reader = Reader(numbers);
        let (has_deadlines, steps) = (reader.number::<u64>()? != 0, reader.number()?);
        let behaviours = reader.list()?;
        let executions = std::iter::from_fn(|| Some([reader.list()?, reader.list()?])).collect();
        Some(Report { has_deadlines, steps, behaviours, executions })
    }
}
