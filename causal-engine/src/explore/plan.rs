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
    pub fn policy(&self) -> Box<dyn Policy> {
        match self {
            Plan::Sample(sample) => Box::new(Sampling::new(*sample)),
            Plan::Follow(deviations) => Box::new(Replay::new(deviations)),
        }
    }
}
