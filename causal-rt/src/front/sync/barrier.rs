//! Each round of a barrier is one synchronous event set of all its parties.

use std::sync::{Arc, OnceLock};

use causal_engine::event::StdOperation;

use super::monitor::{Monitor, Summarised};
use crate::backend::detect::{self, SyncSet};
use crate::backend::primitives;
use crate::backend::schedule::Wait;

struct Round {
    arrived: usize,
    time: SyncSet,
    /// Set when all have arrived. A slow party may leave after many later rounds.
    outcome: Option<Arc<OnceLock<SyncSet>>>,
}

impl Summarised for Round {}

impl Round {
    const fn new() -> Round {
        Round { arrived: 0, time: SyncSet::new(), outcome: None }
    }
}

/// Like [`std::sync::Barrier`].
pub struct Barrier {
    parties: usize,
    round: Monitor<Round>,
}

/// Like [`std::sync::BarrierWaitResult`].
#[derive(Debug)]
pub struct BarrierWaitResult {
    is_leader: bool,
}

impl BarrierWaitResult {
    /// Like [`std::sync::BarrierWaitResult::is_leader`].
    #[must_use]
    pub fn is_leader(&self) -> bool {
        self.is_leader
    }
}

impl Barrier {
    /// Like [`std::sync::Barrier::new`].
    #[must_use]
    pub const fn new(parties: usize) -> Barrier {
        Barrier { parties, round: Monitor::new(Round::new()) }
    }

    /// Like [`std::sync::Barrier::wait`].
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let event = primitives::begin(StdOperation::Barrier, self, self);
        let mut round = self.round.lock();
        let outcome = round.outcome.get_or_insert_default().clone();
        round.arrived += 1;
        if round.arrived >= self.parties {
            detect::meet(event, &mut round.time);
            outcome.get_or_init(|| std::mem::replace(&mut *round, Round::new()).time);
            round.notify();
            return BarrierWaitResult { is_leader: true };
        }
        detect::arrive(event, &mut round.time);
        while outcome.get().is_none() {
            round = round.wait(Wait::on(event)).0;
        }
        drop(round);
        detect::leave(event, outcome.wait());
        BarrierWaitResult { is_leader: false }
    }
}

opaque_debug!(Barrier);
