//! Virtual time. It jumps to the next deadline when no thread can run, and creeps while one does.

use std::time::{Duration, Instant};

use crate::memory_model::Period;

/// The virtual time of one step.
pub const STEP: Duration = Duration::from_micros(1);
/// A step takes this long in a long execution, so that timeouts allow for about as much work as they really do.
pub const LONG_STEP: Duration = Duration::from_nanos(200);
/// After this many polls with no write, the threads are taken to be waiting for time to pass.
const POLLS_BEFORE_SPEEDUP: u64 = 512;
/// From then on, the time of a step doubles with each this many polls.
const POLLS_PER_DOUBLING: u64 = 32;
/// A step never takes more than about twelve days.
const MOST_DOUBLINGS: u64 = 40;
/// The clock stops here, which is far beyond any timeout that is meant to expire, and far from overflow.
const END_OF_TIME: Duration = Duration::from_secs(1 << 40);
/// A period ends at the first deadline after the shorter time, or else after the longer.
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);
const LONGEST_PERIOD: Duration = Duration::from_millis(100);

/// The virtual time at one real instant.
#[derive(Clone, Copy)]
pub struct Reading {
    shown: Instant,
    real: Instant,
}

impl Reading {
    /// What it would be now, had it kept real time.
    pub fn in_real_time(self) -> Instant {
        self.shown + self.real.elapsed()
    }
}

pub struct VirtualTime {
    pub now: Instant,
    pub period: Period,
    /// Something outside the execution keeps real time, so this neither jumps nor speeds up.
    pub is_paced: bool,
    /// The time at which pacing was last asked for.
    pub paced_since: Option<Reading>,
    pub has_timed_out: bool,
    start: Instant,
    end: Instant,
    period_began: Instant,
    /// The period ends `LONGEST_PERIOD` after it began, at the latest.
    period_ends: Instant,
    polls: u64,
    /// The cost since the last deadline or progress, and the cost at which there would be a livelock.
    cost: u64,
    livelock_cost: u64,
}

impl VirtualTime {
    pub fn new(livelock_cost: u64) -> VirtualTime {
        let now = Instant::now();
        let end = now.checked_add(END_OF_TIME).unwrap_or(now + END_OF_TIME / 256);
        VirtualTime {
            now,
            period: Period(0),
            is_paced: false,
            paced_since: None,
            has_timed_out: false,
            start: now,
            end,
            period_began: now,
            period_ends: now + LONGEST_PERIOD,
            polls: 0,
            cost: 0,
            livelock_cost,
        }
    }

    pub fn after_start(&self, elapsed: Duration) -> Instant {
        self.start.checked_add(elapsed).unwrap_or(self.end)
    }

    pub fn reading(&self) -> Reading {
        Reading { shown: self.now, real: Instant::now() }
    }

    pub fn begin_pacing(&mut self) {
        (self.is_paced, self.paced_since) = (true, Some(self.reading()));
    }

    pub fn note_poll(&mut self) {
        self.polls += 1;
    }

    pub fn note_write(&mut self) {
        self.polls = 0;
    }

    pub fn note_progress(&mut self) {
        (self.polls, self.cost) = (0, 0);
    }

    /// Lets the `time` of some steps pass, but not past `deadline`. Time also speeds up as a livelock
    /// nears, so that a busy loop that waits for a sleeper is not taken for one.
    pub fn step(&mut self, time: Duration, cost: u64, deadline: Option<Instant>) {
        self.cost += cost;
        if self.cost <= self.livelock_cost / 4 && self.polls <= POLLS_BEFORE_SPEEDUP {
            return self.pass(time, deadline);
        }
        let late =
            self.cost.saturating_sub(self.livelock_cost / 4) / (self.livelock_cost / 256).max(1);
        let polled = self.polls.saturating_sub(POLLS_BEFORE_SPEEDUP) / POLLS_PER_DOUBLING;
        let doublings = late + if self.is_paced { 0 } else { polled };
        let nanoseconds =
            (time.as_nanos() as u64).saturating_mul(1 << doublings.min(MOST_DOUBLINGS));
        self.pass(Duration::from_nanos(nanoseconds), deadline);
    }

    pub fn pass(&mut self, time: Duration, deadline: Option<Instant>) {
        let next = if self.now < self.end { self.now + time } else { self.now };
        match deadline {
            Some(deadline) if deadline <= next => self.jump_to(deadline),
            _ if next < self.period_ends => self.now = next,
            _ => self.advance(next, LONGEST_PERIOD),
        }
    }

    pub fn jump_to(&mut self, deadline: Instant) {
        self.advance(self.now.max(deadline), SHORTEST_PERIOD);
        self.has_timed_out = true;
        self.note_progress();
    }

    fn advance(&mut self, now: Instant, period: Duration) {
        self.now = now;
        if now - self.period_began >= period {
            (self.period, self.period_began) = (Period(self.period.0.wrapping_add(1)), now);
            self.period_ends = now.checked_add(LONGEST_PERIOD).unwrap_or(now);
        }
    }
}
