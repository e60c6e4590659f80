//! Samples an execution from a seed alone.
//!
//! Each seed picks one of three methods. PCT (Burckhardt et al., 2010) runs the thread of highest
//! priority and demotes it at a few random steps, which finds faults that need few switches.
//! Partial-order sampling (Yuan et al., 2018) draws a new priority for each operation that the last
//! one could affect. A random walk covers the rest. None of them is fair as published, so a thread
//! that gives way often enough is demoted, and one that starves is promoted.

use crate::random::Random;
use crate::schedule::{Candidate, Choice, Decision, Policy, Wakeup};

/// A schedule switches about this often at most, since each switch costs a system call.
const SWITCHES: usize = 256;
/// A thread that could have run for this many steps runs next.
pub const STARVING: u64 = 4096;

enum Method {
    Pct { demotions: Vec<u64> },
    PartialOrder { last_object: usize },
    Walk,
}

#[derive(Clone, Copy)]
struct Priority {
    priority: i64,
    yields: u32,
}

pub struct Blind {
    random: Random,
    method: Method,
    threads: Vec<Priority>,
    lowest: i64,
    /// The running thread is reconsidered at one step in this many.
    stickiness: usize,
    /// How often a thread gives way in vain, so that it can use up its spins and go to sleep.
    tolerance: u32,
    /// One load in this many reads an older store; none if zero.
    staleness: usize,
}

impl Blind {
    /// `length` is about how many steps the test takes.
    pub fn new(seed: u64, length: u32) -> Blind {
        let mut random = Random::new(seed);
        let length = (length as usize).max(4);
        let mut stickiness = length.div_ceil(SWITCHES);
        let method = match random.below(8) {
            0..4 => {
                let (count, span) = (random.pick(&[0, 1, 1, 1, 2, 2, 3, 4]), length + length / 4);
                Method::Pct { demotions: (0..count).map(|_| random.below(span) as u64).collect() }
            }
            4..6 => Method::PartialOrder { last_object: 0 },
            _ => {
                stickiness *= random.pick(&[1, 1, 3, 10]);
                Method::Walk
            }
        };
        let tolerance = random.pick(&[0, 0, 0, 4, 32, 256]);
        let staleness = random.pick(&[0, 2, 2, 4, length.min(64)]);
        Blind { random, method, threads: vec![], lowest: 0, stickiness, tolerance, staleness }
    }

    fn draw(&mut self) -> i64 {
        (self.random.bits() >> 2) as i64 + 1
    }

    fn demote(&mut self, thread: usize) {
        self.lowest -= 1;
        self.threads[thread] = Priority { priority: self.lowest, yields: 0 };
    }

    /// `current` made the last step, and is among `candidates` unless it blocked or finished.
    fn next_thread(
        &mut self,
        step: u64,
        current: usize,
        yields: bool,
        candidates: &[Candidate],
    ) -> usize {
        self.threads[current].yields += u32::from(yields);
        let yields = self.threads[current].yields;
        // It has spun in vain and is about to say that it will sleep: the window of a lost wakeup.
        let gives_up = yields > 0 && candidates.iter().any(|it| it.thread == current && it.acts);
        let must_leave = yields > self.tolerance || (gives_up && self.random.one_in(2));
        let can_stay = !must_leave && candidates.iter().any(|next| next.thread == current);
        if let Some(starving) = candidates.iter().find(|next| next.waited >= STARVING) {
            self.threads[starving.thread].priority = i64::MAX;
            self.demote(current);
            return starving.thread;
        }
        match &self.method {
            Method::Pct { demotions } if demotions.contains(&step) => self.demote(current),
            Method::Pct { .. } => {}
            _ if can_stay && !self.random.one_in(self.stickiness) => return current,
            &Method::PartialOrder { last_object } => {
                let is_affected = |next: &&Candidate| {
                    next.thread == current || (next.object == last_object && last_object != 0)
                };
                for next in candidates.iter().filter(is_affected) {
                    self.threads[next.thread].priority = self.draw();
                }
            }
            Method::Walk => {
                for next in candidates {
                    self.threads[next.thread].priority = self.draw();
                }
            }
        }
        if must_leave {
            self.demote(current);
        }
        let best = candidates.iter().max_by_key(|next| self.threads[next.thread].priority);
        let best = best.expect("some thread can run");
        if let Method::PartialOrder { last_object } = &mut self.method {
            *last_object = best.object;
        }
        best.thread
    }

    /// How many stores before the latest a load reads or a store goes, of `choices`.
    fn store(&mut self, choices: usize) -> usize {
        if self.staleness == 0 || !self.random.one_in(self.staleness) {
            return 0;
        }
        match self.random.below(3) {
            0 => 1,
            1 => choices - 1,
            _ => 1 + self.random.below(choices - 1),
        }
    }
}

impl Policy for Blind {
    fn add_thread(&mut self, _: Option<usize>) {
        let priority = self.draw();
        self.threads.push(Priority { priority, yields: 0 });
    }

    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize> {
        Some(match decision.choice {
            _ if !decision.is_exploring => return None,
            Choice::Thread { step, yields, candidates } => {
                self.next_thread(step, decision.thread, yields, candidates)
            }
            Choice::Store { count: ..=1, .. } => 0,
            Choice::Store { count, .. } => self.store(count),
            Choice::Wakeup { .. } => {
                let is_spurious = self.staleness != 0 && self.random.one_in(2 * self.staleness);
                return is_spurious.then_some(Wakeup::Spurious as usize);
            }
            Choice::Task { .. } => return None,
            Choice::Entropy => self.random.below(1 << 16),
            // An allocator most often gives out the block that it got back last.
            Choice::Address(count) if self.random.one_in(2) => count.min(1),
            Choice::Address(count) => self.random.below(count + 1),
            Choice::Waiter(count) => self.random.below(count),
            Choice::SpuriousFailure => {
                (self.staleness != 0 && self.random.one_in(4 * self.staleness)).into()
            }
        })
    }
}
