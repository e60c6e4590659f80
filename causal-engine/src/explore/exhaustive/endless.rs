//! Loops that repeat their steps, and are not known to change nothing.
//!
//! The first time, a run of its own lets the thread go round alone. If it leaves the loop, every iteration is followed.
//! Otherwise the search follows a few, and its result names the loop.

use super::builder::Id;
use crate::event::SiteHash;
use crate::random::mix;

/// The most steps that an iteration may have; each step looks for a repetition of every length up to this.
const LONGEST_ITERATION: usize = 24;
/// A loop that goes on for this many steps is taken to be endless.
pub const PROBE_STEPS: usize = 2048;
/// How many equal iterations of an endless loop are followed.
const FOLLOWED: usize = 2;
/// How many are followed if they write to memory that another thread may read.
const FOLLOWED_WITH_WRITES: usize = 8;

#[derive(Clone, Copy)]
struct TrailStep {
    site: SiteHash,
    /// A hash of all that the step saw and did.
    digest: u64,
    /// A weaker hash, which is the same in each run of the graph.
    check: u64,
    /// The step's first event.
    event: Id,
    mutates: bool,
}

/// A thread's steps so far.
#[derive(Default)]
pub struct Trail(Vec<TrailStep>);

/// The end of a trail, which is one sequence of steps again and again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Repetition {
    pub steps: usize,
    pub iterations: usize,
}

impl Trail {
    pub fn push(&mut self, site: SiteHash, event: Id, [digest, check]: [u64; 2]) {
        self.0.push(TrailStep { site, digest, check, event, mutates: false });
    }

    pub fn steps(&self) -> usize {
        self.0.len()
    }

    pub fn truncate(&mut self, steps: usize) {
        self.0.truncate(steps);
    }

    /// Adds `digest` to the hash of the last step.
    pub fn amend(&mut self, digest: u64) {
        self.0.last_mut().into_iter().for_each(|last| last.digest = mix(last.digest, digest));
    }

    pub fn note_mutation(&mut self) {
        self.0.last_mut().into_iter().for_each(|last| last.mutates = true);
    }

    /// The repetition, if the thread has made as many equal iterations as are followed and begins another at `next`.
    pub fn repetition(&self, next: SiteHash) -> Option<Repetition> {
        let end = self.0.len();
        (1..=LONGEST_ITERATION.min(end / 2)).find_map(|steps| {
            (self.0[end - steps].site == next).then_some(())?;
            let mutates = self.0[end - steps..].iter().any(|it| it.mutates);
            let iterations = if mutates { FOLLOWED_WITH_WRITES } else { FOLLOWED };
            let mut later = end.checked_sub(iterations * steps)? + steps..end;
            later
                .all(|index| self.repeats_at(index, steps))
                .then_some(Repetition { steps, iterations })
        })
    }

    fn repeats_at(&self, index: usize, steps: usize) -> bool {
        let [earlier, later] = [self.0[index - steps], self.0[index]];
        (earlier.site, earlier.digest) == (later.site, later.digest)
    }

    /// Whether the last step is as it was this many `steps` before.
    pub fn repeats(&self, steps: usize) -> bool {
        self.repeats_at(self.0.len() - 1, steps)
    }

    /// The site and the first event of the step that is this many `steps` back.
    pub fn earlier(&self, steps: usize) -> (SiteHash, Id) {
        let TrailStep { site, event, .. } = self.0[self.0.len() - steps];
        (site, event)
    }

    /// Names the trail's length and what its last `steps` saw, in the same way in each run.
    pub fn key(&self, steps: usize) -> u64 {
        let last = self.0[self.0.len() - steps..].iter();
        last.fold(self.0.len() as u64, |key, it| mix(key, it.check))
    }
}
