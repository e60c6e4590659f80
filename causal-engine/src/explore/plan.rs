//! Which execution to run, as plain data that a token or a pipe can carry.

use super::replay::Replay;
use super::sampling::{Sample, Sampling};
use crate::schedule::{Deviation, Policy};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Plan {
    Sample(Sample),
    Follow(Vec<Deviation>),
}

impl Plan {
    /// Its kind, then its parts. Replay tokens hold these numbers.
    pub fn to_numbers(&self) -> Vec<u64> {
        match self {
            Plan::Sample(Sample { seed, length }) => vec![0, *seed, u64::from(*length)],
            Plan::Follow(deviations) => {
                let parts = deviations.iter().flat_map(|it| [it.thread, it.decision, it.choice]);
                [1].into_iter().chain(parts.map(u64::from)).collect()
            }
        }
    }

    pub fn from_numbers(numbers: &[u64]) -> Option<Plan> {
        if let [0, seed, length] = *numbers {
            return Some(Plan::Sample(Sample { seed, length: length.try_into().ok()? }));
        }
        let (triples, []) = numbers.strip_prefix(&[1])?.as_chunks() else { return None };
        let deviation = |triple: &[u64; 3]| {
            let [thread, decision, choice] = triple.map(|number| u32::try_from(number).ok());
            Some(Deviation { thread: thread?, decision: decision?, choice: choice? })
        };
        triples.iter().map(deviation).collect::<Option<_>>().map(Plan::Follow)
    }

    pub fn policy(&self) -> Box<dyn Policy> {
        match self {
            Plan::Sample(sample) => Box::new(Sampling::new(*sample)),
            Plan::Follow(deviations) => Box::new(Replay::new(deviations)),
        }
    }
}
