//! Ends an execution whose test waits while other tasks only wake by their timers. Some thread can then always go on.
//!
//! No look at a task shows that its next tick will do no more than the last. So the test must have waited for long, with
//! no timer pending that is older than half of that wait. If tasks wait for each other's locks, that is then a deadlock.
//! Otherwise it is a probable one, and the wait must be longer than any test would last.

use std::time::Duration;

use super::state::{LullStart, Stage, State};
use super::task::Status;
use crate::futures::{Futures, Lull, Poller};
use crate::random::mix;

/// A look goes through all futures, so there is one in this many firings.
const FIRINGS_BETWEEN_LOOKS: u64 = 16;
const FEWEST_FIRINGS: u64 = 48;
const PATIENCE: Duration = Duration::from_secs(10 * 60);
const PATIENCE_WITH_A_CYCLE: Duration = Duration::from_secs(60);
/// With a cycle this many firings do as well, since a paused clock or a short period lets little time pass.
const FIRINGS_WITH_A_CYCLE: u64 = 2000;

impl State {
    /// Call when a timer has fired.
    pub fn watch_lull(&mut self) {
        let Some(futures) = self.futures.clone() else { return };
        let futures = &mut *futures.lock();
        if !futures.firings.is_multiple_of(FIRINGS_BETWEEN_LOOKS) {
            return;
        }
        let mut waits = futures.lock_cycle();
        if waits.iter().any(|it| futures.uses_timers(it.at.poller)) {
            waits.clear();
        }
        let (has_cycle, cycle) =
            (!waits.is_empty(), waits.iter().fold(0, |hash, it| mix(hash, it.ticket)));
        // On a `LocalSet` the test's own future is polled at each tick, so with a cycle that tells nothing.
        let goes_on = |start: &LullStart| {
            start.cycle == cycle && (has_cycle || !self.has_woken(futures, start))
        };
        let Some(start) = self.lull_start.filter(goes_on) else {
            let Futures { firings, own_resumptions, .. } = *futures;
            let (time, step) = (self.mode.time.now, self.steps);
            self.lull_start = Some(LullStart { time, step, firings, own_resumptions, cycle });
            return;
        };
        let (firings, time) = (futures.firings - start.firings, self.mode.time.now - start.time);
        let is_long = match has_cycle {
            true => time >= PATIENCE_WITH_A_CYCLE || firings >= FIRINGS_WITH_A_CYCLE,
            false => time >= PATIENCE && !self.mode.time.is_paced,
        };
        let is_sleeper = |&thread: &usize| {
            self.deadline(thread).is_some()
                && self.tasks[thread].runnable_since < start.step.midpoint(self.steps)
        };
        if is_long
            && firings >= FEWEST_FIRINGS
            && self.outside == 0
            && !futures.uses_timers(Poller::TEST)
            && futures.are_timers_newer_than(start.firings + firings / 2)
            && !self.live.iter().any(is_sleeper)
        {
            futures.lull = Some(Lull { firings, time });
            (self.stage, self.turn) = (Stage::Exhausted, None);
        }
    }

    /// Whether the test's own future, or if it has none its thread, may have run since `start`.
    fn has_woken(&self, futures: &Futures, start: &LullStart) -> bool {
        let own = &self.tasks[0];
        let is_blocked = matches!(own.status, Status::Blocked { deadline: None, .. })
            && own.runnable_since <= start.step;
        futures.own_resumptions != start.own_resumptions
            || !is_blocked && futures.awaits().all(|it| it.poller != Poller::TEST)
    }
}
