//! Loops that wait for another thread.
//!
//! If two turns of a loop saw and wrote the same values, the second adds nothing, and an execution
//! with it need not go on. That is only true if the loop does not count its turns. So the first time,
//! a run of its own lets the thread go round alone, to see whether it leaves the loop.

use crate::event::SiteHash;

const LONGEST_TURN: usize = 24;
/// A loop that goes on for this many steps is taken to be endless.
pub const PROBE_STEPS: usize = 2048;

/// A thread's steps so far, each with a hash of all that it saw and did.
#[derive(Default)]
pub struct Trail(Vec<(SiteHash, u64)>);

impl Trail {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn push(&mut self, site: SiteHash, digest: u64) {
        self.0.push((site, digest));
    }

    /// The last step had more to it.
    pub fn amend(&mut self, digest: u64) {
        self.0.last_mut().into_iter().for_each(|last| last.1 = crate::random::mix(last.1, digest));
    }

    /// The length of a turn, if the thread has made two equal ones and begins a third at `next`.
    pub fn turn(&self, next: SiteHash) -> Option<usize> {
        let (steps, end) = (&self.0, self.0.len());
        (1..=LONGEST_TURN.min(end / 2)).find(|&turn| {
            steps[end - turn].0 == next && steps[end - 2 * turn..end - turn] == steps[end - turn..]
        })
    }

    /// Whether the last step is as it was one turn before.
    pub fn repeats(&self, turn: usize) -> bool {
        self.0[self.0.len() - 1] == self.0[self.0.len() - 1 - turn]
    }
}
