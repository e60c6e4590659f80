//! Virtual time. It jumps to the next deadline when no thread can run, and creeps while one does.

use std::time::{Duration, Instant};

const STEP: Duration = Duration::from_micros(1);
/// After this many polls with no progress, the threads are taken to be waiting for time to pass.
const POLLS_BEFORE_SPEEDUP: u64 = 512;
const POLLS_PER_DOUBLING: u64 = 32;
/// A step never takes more than about twelve days.
const MOST_DOUBLINGS: u64 = 40;
/// Far beyond any timeout that is meant to expire, and far from overflow.
const END_OF_TIME: Duration = Duration::from_secs(1 << 40);

pub struct VirtualTime {
    pub now: Instant,
    end: Instant,
    polls: u64,
    steps_since_deadline: u64,
    max_steps: u64,
}

impl VirtualTime {
    pub fn new(max_steps: u64) -> VirtualTime {
        let now = Instant::now();
        let end = now.checked_add(END_OF_TIME).unwrap_or(now + END_OF_TIME / 256);
        VirtualTime { now, end, polls: 0, steps_since_deadline: 0, max_steps }
    }

    pub fn note_poll(&mut self) {
        self.polls += 1;
    }

    pub fn note_progress(&mut self) {
        self.polls = 0;
    }

    /// Lets one step's time pass, but not past `deadline`. Time also speeds up towards the step
    /// limit, so that a busy loop that waits for a sleeper is not taken for a livelock.
    pub fn step(&mut self, deadline: Option<Instant>) {
        self.steps_since_deadline += 1;
        let late = self.steps_since_deadline.saturating_sub(self.max_steps / 4);
        let doublings = self.polls.saturating_sub(POLLS_BEFORE_SPEEDUP) / POLLS_PER_DOUBLING
            + late / (self.max_steps / 256).max(1);
        let micros = (STEP.as_micros() as u64) << doublings.min(MOST_DOUBLINGS);
        self.pass(Duration::from_micros(micros), deadline);
    }

    pub fn pass(&mut self, time: Duration, deadline: Option<Instant>) {
        let next = if self.now < self.end { self.now + time } else { self.now };
        match deadline {
            Some(deadline) if deadline <= next => self.jump_to(deadline),
            _ => self.now = next,
        }
    }

    pub fn jump_to(&mut self, deadline: Instant) {
        self.now = self.now.max(deadline);
        (self.polls, self.steps_since_deadline) = (0, 0);
    }
}
