//! The policy that repeats a recorded execution.

use std::collections::HashMap;

use crate::schedule::{Decision, Deviation, Policy};

/// The recorded choices, by thread and number of decision.
pub struct Replay(HashMap<(u32, u32), u32>);

impl Replay {
    pub fn new(deviations: &[Deviation]) -> Replay {
        Replay(deviations.iter().map(|it| ((it.thread, it.decision), it.choice)).collect())
    }
}

impl Policy for Replay {
    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize> {
        self.0.get(&(decision.thread as u32, decision.number)).map(|&choice| choice as usize)
    }
}
