//! Yields, loops that spin, and the passing of time.
//!
//! Loom needs a yield in every loop that waits, and never finishes if two threads wait that way for
//! a third. So a loop that spins gets a yield, and a thread that yields twice with nothing changed
//! stands aside until something has.

use std::cell::RefMut;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use causal_engine::event::Event;

use super::objects::{SpinDetector, Status};
use super::state::{ExecutionState, Proxy};
use crate::real_loom::stop::Stop;

/// A line that reads the same value from an atomic this often is spinning.
const IDLE_READS: u32 = 3;
/// A line that does anything this often while no other thread takes a step is spinning too.
const LONE_STEPS: u32 = 32;
/// A yield rules out schedules. So none is added until a loop has gone this many times further.
const PATIENCE: u32 = 16;
/// Time may pass once every thread that is not blocked has yielded this often in vain.
const YIELDS_BEFORE_TIME_PASSES: u32 = 8;

impl ExecutionState {
    /// The other threads that can run, and have not yielded `idle_yields` times in vain.
    fn workers(&self, me: usize, idle_yields: u32) -> impl Iterator<Item = &SpinDetector> {
        let members = &self.threads.members;
        let others = members.iter().enumerate().filter(move |&(id, _)| id != me);
        let able = others.map(|(_, member)| member).filter(|member| match member.status {
            Status::Running => true,
            Status::Locking(address, mode) => self.locks.is_free(address, mode),
            Status::Joining(id) => members[id].status == Status::Finished,
            Status::Waiting(_) | Status::Finished => false,
        });
        able.map(|member| &member.spin_detector).filter(move |it| it.idle_yields < idle_yields)
    }
}

impl SpinDetector {
    fn reset_read_counts(&mut self) {
        self.reads.values_mut().for_each(|(_, count)| *count = 0);
    }

    /// Counts a step, and returns whether its line is spinning. `patience` multiplies both limits.
    fn is_spinning(&mut self, event: Event, patience: u32) -> bool {
        let key = (event.site, event.object);
        let steps = self.steps.entry(key).or_default();
        *steps += 1;
        let reads = self.reads.get(&key).map_or(0, |&(_, count)| count);
        *steps > LONE_STEPS * patience || reads >= IDLE_READS * patience
    }
}

impl Proxy {
    fn spin_detector(&self) -> RefMut<'_, SpinDetector> {
        RefMut::map(self.state(), |state| &mut state.threads.members[self.id].spin_detector)
    }

    /// The caller has done something that a spinning thread may be waiting for.
    pub(super) fn note_change(&self) {
        self.state().threads.members.iter_mut().for_each(|it| it.spin_detector.idle_yields = 0);
        self.spin_detector().reset_read_counts();
    }

    pub(super) fn note_read(&self, event: Event, value: u64) {
        let (mut detector, key) = (self.spin_detector(), (event.site, event.object));
        let count = detector.reads.get(&key).filter(|it| it.0 == value).map(|it| it.1 + 1);
        detector.reads.insert(key, (value, count.unwrap_or(1)));
        detector.idle_yields *= u32::from(count.is_some());
    }

    /// Yields if the caller seems to spin. Call it before each step.
    pub(super) fn yield_if_spinning(&self, event: Event) {
        self.tick(1);
        for (id, member) in self.state().threads.members.iter_mut().enumerate() {
            if id != self.id {
                member.spin_detector.steps.clear();
            }
        }
        let adds_yields = self.run.adds_yields.load(Relaxed);
        let patience = if adds_yields { 1 } else { PATIENCE };
        let is_spinning = self.spin_detector().is_spinning(event, patience);
        match (is_spinning, adds_yields) {
            (true, true) => self.give_way(),
            (true, false) => Stop::Spins.raise(),
            (false, _) => {}
        }
    }

    pub fn yield_now(&self) {
        self.spin_detector().reset_read_counts();
        self.give_way();
    }

    fn give_way(&self) {
        self.spin_detector().steps.clear();
        self.spin_detector().idle_yields += 1;
        let was_idle = self.spin_detector().idle_yields > 1;
        let must_wait = || {
            was_idle
                && self.spin_detector().idle_yields > 0
                && self.state().workers(self.id, 2).next().is_some()
        };
        self.stand_aside(must_wait);
        while must_wait() {
            self.stand_aside(must_wait);
        }
    }

    /// Yields once. Left to itself, loom runs the thread that has yielded least. If it comes back
    /// here instead, it is trying another order, which adds nothing while the caller must wait.
    pub(super) fn stand_aside(&self, must_wait: impl Fn() -> bool) {
        self.spin_detector().yields += 1;
        let yields = self.spin_detector().yields;
        loom::thread::yield_now();
        // A thread that had no one to yield to stays marked, and would lose its next step's turn.
        loom::thread::current().unpark();
        if must_wait() && self.state().workers(self.id, 1).any(|it| it.yields < yields) {
            loom::skip_branch();
        }
    }

    /// Time jumps to the earliest deadline when no thread can make progress.
    pub(super) fn is_next_to_time_out(&self, deadline: Instant) -> bool {
        let state = self.state();
        let is_earlier = |status| matches!(status, Status::Waiting(Some(it)) if it < deadline);
        deadline <= state.threads.now
            || (state.workers(self.id, YIELDS_BEFORE_TIME_PASSES).next().is_none()
                && !state.threads.members.iter().any(|member| is_earlier(member.status)))
    }
}
