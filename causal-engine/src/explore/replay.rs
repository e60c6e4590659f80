//! The policy that repeats a recorded execution.

use super::numbers::groups;
use crate::schedule::{Decision, Deviation, Needs, Policy};
use crate::sys::IntegerMap;

/// The recorded choices, by thread and number of decision.
pub struct Replay(IntegerMap<(u32, u32), u32>);

impl Replay {
    pub fn new(deviations: &[Deviation]) -> Replay {
        Replay(deviations.iter().map(|it| ((it.thread, it.decision), it.choice)).collect())
    }
}

impl Policy for Replay {
    fn needs(&self) -> Needs {
        Needs { sleepers: true, long_timeouts: true, ..Needs::default() }
    }

    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize> {
        self.0.get(&(decision.thread as u32, decision.number)).map(|&choice| choice as usize)
    }
}

pub fn write_deviations(deviations: &[Deviation]) -> impl Iterator<Item = u64> {
    deviations.iter().flat_map(|it| [it.thread, it.decision, it.choice]).map(u64::from)
}

pub fn read_deviations(numbers: &[u64]) -> Option<Vec<Deviation>> {
    groups(numbers, |triple: [u64; 3]| {
        let [thread, decision, choice] = triple.map(|number| u32::try_from(number).ok());
        Some(Deviation { thread: thread?, decision: decision?, choice: choice? })
    })
}
