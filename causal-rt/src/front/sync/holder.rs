//! Waiting for something that is held, perhaps by a thread of another test.

use std::time::{Duration, Instant};

use causal_engine::event::Event;

use crate::backend::schedule::{self, ExecutionId, Wait};

/// How often to look whether a holder in another schedule has been abandoned.
const POLL: Duration = Duration::from_millis(250);

/// The wait of a thread for a lock of `holder`.
pub fn wait_for(holder: ExecutionId, event: Event) -> Wait {
    if holder == ExecutionId::current() && schedule::is_scheduled() {
        return Wait::on(event);
    }
    Wait { is_external: true, ..Wait::on(event).until(Some(Instant::now() + POLL)) }
}

/// How many threads of each schedule hold something.
pub struct Holders(Vec<(ExecutionId, usize)>);

impl Holders {
    pub const fn new() -> Holders {
        Holders(Vec::new())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, owner: ExecutionId) {
        match self.0.iter_mut().find(|(known, _)| *known == owner) {
            Some((_, count)) => *count += 1,
            None => self.0.push((owner, 1)),
        }
    }

    pub fn remove(&mut self, owner: ExecutionId) {
        self.0.retain_mut(|(known, count)| {
            *count -= usize::from(*known == owner);
            *count > 0
        });
    }

    pub fn owners(&self) -> impl Iterator<Item = ExecutionId> {
        self.0.iter().map(|&(owner, _)| owner)
    }

    /// Removes the holders whose schedules were abandoned, and returns whether there were any.
    pub fn remove_abandoned(&mut self) -> bool {
        let before = self.0.len();
        self.0.retain(|(owner, _)| !owner.is_abandoned());
        self.0.len() < before
    }
}
