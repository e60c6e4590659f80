//! What is left of an execution that has ended.

use std::mem::take;

use super::outcome::{Course, Ending, Outcome, StalledThread};
use super::state::{Stage, State};
use super::task::Status;
use crate::futures::SharedFutures;

impl State {
    /// `ending` gets the threads that were abandoned.
    pub fn outcome(&mut self, ending: impl FnOnce(Vec<StalledThread>) -> Ending) -> Outcome {
        let stalled = if self.stage == Stage::Abandoned { self.stalled() } else { Vec::new() };
        let ending = self.with_futures_in_mind(ending(stalled));
        // A failed assertion on time can leave the other threads waiting, and an early timeout or a yield can add steps.
        let is_excused = self.excuses_failure()
            && match ending {
                Ending::Finished | Ending::Cut(_) => false,
                Ending::Deadlock(_)
                    if self
                        .futures
                        .as_ref()
                        .is_some_and(|it| !it.lock().lock_cycle().is_empty())
                        && !self.may_have_lost_a_task =>
                {
                    false
                }
                Ending::Livelock(_)
                    if self.options.rules.max_steps.is_some() || self.futures.is_some() =>
                {
                    true
                }
                Ending::Deadlock(_) | Ending::Livelock(_) | Ending::Stuck(_) => {
                    self.has_panicked || self.may_have_lost_a_task
                }
            };
        let ending = if is_excused { Ending::Finished } else { ending };
        let is_real_time = self.mode.time.is_paced && !self.mode.tolerates_the_outside();
        let course = Course {
            steps: self.steps,
            fingerprint: self.fingerprint as u32,
            deviations: take(&mut self.deviations),
            is_exact: self.is_exact && !is_real_time,
            is_slow_to_repeat: match ending {
                Ending::Stuck(_) | Ending::Cut(_) => true,
                Ending::Livelock(_) => self.options.rules.max_steps.is_none(),
                Ending::Finished | Ending::Deadlock(_) => false,
            },
            has_timed_out: self.mode.time.has_timed_out,
            has_deadlines: self.has_deadlines,
            is_unusual: self.is_unusual,
            has_excused_failure: self.has_excused_failure || is_excused,
            left_behind: self.live.len(),
        };
        let (feedback, switches) = (self.mode.policy.feedback(), take(&mut self.switches));
        Outcome { ending, course, feedback, switches }
    }

    /// A [lull](super::lull) is no livelock, and a cycle of async locks makes a probable deadlock certain.
    fn with_futures_in_mind(&self, ending: Ending) -> Ending {
        let Some(futures) = self.futures.as_ref().map(SharedFutures::lock) else { return ending };
        match ending {
            Ending::Livelock(_) if futures.lull.is_none() => ending,
            Ending::Livelock(threads) | Ending::Stuck(threads) => {
                match futures.lock_cycle().is_empty() {
                    true => Ending::Stuck(threads),
                    false => Ending::Deadlock(threads),
                }
            }
            _ => ending,
        }
    }

    /// The threads that have not finished.
    pub fn stalled(&self) -> Vec<StalledThread> {
        let describe = |&task: &usize| {
            let task = &self.tasks[task];
            let wanted = match task.status {
                Status::Blocked { wanted, .. } => Some(wanted),
                _ => None,
            };
            let mut snapshot = task.final_snapshot.clone().unwrap_or_else(|| task.last_seen());
            snapshot.futures = snapshot.futures.or_else(|| self.futures.clone());
            StalledThread { snapshot, event: task.event, wanted }
        };
        self.live.iter().map(describe).collect()
    }
}
