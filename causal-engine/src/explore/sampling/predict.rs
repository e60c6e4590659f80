//! Races and deadlocks that an execution did not have, but another order of its steps might.
//!
//! These are guesses, by the methods of Eraser (Savage and others, 1997) and Goodlock (Havelund,
//! 2000). Each is a set of steps at which to hold threads. Only what then happens is reported.

use super::guide::Delay;
use super::log::{self, Action, LogEntry};
use crate::event::SiteHash;
use crate::random::mix;
use crate::sys::{IntegerMap, IntegerSet};

/// The most predictions of each kind that one execution gives.
const MOST_PREDICTIONS: usize = 48;
/// The search for cycles can take exponential time, so it gets at most this many nestings and steps.
const MOST_LOCK_PAIRS: usize = 512;
const CYCLE_STEPS: u32 = 50_000;
/// An execution with more threads gets no predictions, since its clocks would take quadratic memory.
const MOST_THREADS: usize = 256;

pub struct Prediction {
    /// Predictions of the same sites have the same identity.
    pub identity: u64,
    pub holds: Vec<Delay>,
}

impl Prediction {
    fn new(sites: impl Iterator<Item = SiteHash>, holds: Vec<Delay>) -> Prediction {
        Prediction { identity: sites.fold(0, |sum, site| mix(0, site.0).wrapping_add(sum)), holds }
    }
}

/// An entry, with what surrounds it.
struct EntryInContext {
    entry: LogEntry,
    /// The thread's first step from here on.
    step: Option<Delay>,
    /// Whether it takes a lock, which for an atomic shows only in a later release.
    takes_lock: bool,
}

fn in_context(log: &[u64], threads: usize) -> Vec<EntryInContext> {
    let (mut passes, mut attempts) = (IntegerMap::default(), IntegerMap::default());
    let mut all: Vec<EntryInContext> = Vec::new();
    for entry @ LogEntry { thread, action, site, object } in log::entries(log) {
        let step = action.is_step().then(|| {
            let skips: &mut u32 = passes.entry((thread, site)).or_default();
            *skips += 1;
            Delay { site, thread: thread as u32, skips: *skips - 1, rank: 2 }
        });
        match action {
            Action::Lock | Action::TryLock | Action::Acquire => {
                _ = attempts.entry((thread, object)).or_insert(all.len())
            }
            Action::Unlock | Action::Release | Action::Write => {
                if let Some(first) = attempts.remove(&(thread, object)) {
                    all[first].takes_lock = true;
                }
            }
            _ => {}
        }
        all.push(EntryInContext { entry, step, takes_lock: false });
    }
    let mut next = vec![None; threads];
    for context in all.iter_mut().rev() {
        context.step = context.step.or(next[context.entry.thread]);
        next[context.entry.thread] = context.step;
    }
    all
}

/// The order that no schedule can change: that of spawns and joins.
struct Ancestry {
    clocks: Vec<Vec<u32>>,
    parents: Vec<usize>,
    has_finished: Vec<bool>,
    /// The join that each thread is in, which counts once it goes on.
    joins: Vec<Option<Action>>,
}

impl Ancestry {
    fn new(threads: usize) -> Ancestry {
        let mut clocks = vec![vec![0; threads]; threads];
        (0..threads).for_each(|thread| clocks[thread][thread] = 1);
        let (parents, has_finished) = (vec![usize::MAX; threads], vec![false; threads]);
        Ancestry { clocks, parents, has_finished, joins: vec![None; threads] }
    }

    fn merge(&mut self, into: usize, from: usize) {
        for index in 0..self.clocks.len() {
            self.clocks[into][index] = self.clocks[into][index].max(self.clocks[from][index]);
        }
    }

    fn follow(&mut self, LogEntry { thread, action, object, .. }: LogEntry) {
        if let Action::Join | Action::JoinAll = action {
            self.joins[thread] = Some(action);
        } else if let Some(join) =
            self.joins[thread].take_if(|_| !matches!(action, Action::Other | Action::Executor))
        {
            for child in 0..self.clocks.len() {
                if self.parents[child] == thread
                    && (join == Action::JoinAll || self.has_finished[child])
                {
                    self.merge(thread, child);
                }
            }
        }
        self.has_finished[thread] |= action == Action::Finish;
        if action == Action::Spawn {
            self.parents[object as usize] = thread;
            self.merge(object as usize, thread);
            self.clocks[thread][thread] += 1;
        }
    }
}

#[derive(Clone, Copy)]
struct LoggedAccess {
    /// The step after the access.
    hold: Delay,
    site: SiteHash,
    time: u32,
    /// A Bloom filter of the locks that its thread holds.
    locks: u64,
}

/// A thread wants one lock while it holds another.
struct Nesting {
    hold: Delay,
    held: u64,
    wanted: u64,
    locks: Vec<u64>,
}

/// Returns the predictions of an execution, deadlocks first.
pub fn predict(log: &[u64]) -> Vec<Prediction> {
    let threads = log::threads(log);
    if threads > MOST_THREADS {
        return Vec::new();
    }
    let (mut ancestry, mut locks) = (Ancestry::new(threads), vec![Vec::<u64>::new(); threads]);
    let (mut nestings, mut nested) = (Vec::new(), IntegerSet::default());
    let (mut races, mut identities) = (Vec::new(), IntegerSet::default());
    // The last write and the last read of each word.
    let mut words = IntegerMap::<u64, [Option<LoggedAccess>; 2]>::default();
    for EntryInContext { entry, step, takes_lock } in in_context(log, threads) {
        ancestry.follow(entry);
        let (LogEntry { thread, action, site, object }, Some(hold)) = (entry, step) else {
            continue;
        };
        let own = &mut locks[thread];
        if takes_lock {
            for &held in own.iter().filter(|_| action != Action::TryLock) {
                if nestings.len() < MOST_LOCK_PAIRS && nested.insert((thread, held, object)) {
                    nestings.push(Nesting { hold, held, wanted: object, locks: own.clone() });
                }
            }
            own.push(object);
        } else if let Action::Unlock | Action::Release | Action::Write = action {
            own.retain(|&held| held != object);
        } else if let Action::PlainRead | Action::PlainWrite = action {
            let locks = own.iter().fold(0, |all, &lock| all | 1 << (mix(0, lock) % 64));
            let (clock, is_read) = (&ancestry.clocks[thread], action == Action::PlainRead);
            let word = words.entry(object).or_default();
            for earlier in word.iter().take(if is_read { 1 } else { 2 }).flatten() {
                if earlier.time > clock[earlier.hold.thread as usize] && earlier.locks & locks == 0
                {
                    let race =
                        Prediction::new([earlier.site, site].into_iter(), vec![earlier.hold, hold]);
                    if races.len() < MOST_PREDICTIONS && identities.insert(race.identity) {
                        races.push(race);
                    }
                }
            }
            word[usize::from(is_read)] =
                Some(LoggedAccess { hold, site, time: clock[thread], locks });
        }
    }
    let mut cycles =
        Cycles { nestings: &nestings, path: Vec::new(), budget: CYCLE_STEPS, found: Vec::new() };
    (0..nestings.len()).for_each(|first| cycles.extend(first));
    cycles.found.into_iter().chain(races).collect()
}

/// Looks for threads that could each hold the lock that the one before wants.
struct Cycles<'a> {
    nestings: &'a [Nesting],
    /// The path's first index is its lowest, so that each cycle is met once.
    path: Vec<usize>,
    budget: u32,
    found: Vec<Prediction>,
}

impl Cycles<'_> {
    fn extend(&mut self, index: usize) {
        let (all, next) = (self.nestings, &self.nestings[index]);
        let excludes = |other: &Nesting| {
            other.hold.thread == next.hold.thread
                || other.locks.iter().any(|it| next.locks.contains(it))
        };
        if self.budget == 0
            || self.found.len() == MOST_PREDICTIONS
            || self.path.iter().any(|&it| excludes(&all[it]))
        {
            return;
        }
        self.budget -= 1;
        self.path.push(index);
        if next.wanted == all[self.path[0]].held {
            let holds = Vec::from_iter(self.path.iter().map(|&it| all[it].hold));
            self.found.push(Prediction::new(holds.clone().into_iter().map(|it| it.site), holds));
        } else {
            (self.path[0] + 1..all.len())
                .filter(|&it| all[it].held == next.wanted)
                .for_each(|it| self.extend(it));
        }
        self.path.pop();
    }
}
