//! Which execution to run, as plain data that a token or a pipe can carry.

use super::exhaustive::{Explorer, Prefix};
use super::numbers::{Reader, groups, push_list};
use super::replay::{Replay, read_deviations, write_deviations};
use super::sampling::{Sample, Sampler};
use crate::event::Strength;
use crate::report::OrderingKey;
use crate::schedule::{Deviation, Policy};

#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "Vec<u64>", try_from = "Vec<u64>"))]
pub enum Plan {
    Sample(Sample),
    Follow(Vec<Deviation>),
    Graph(Prefix),
    /// Another plan, with some orderings strengthened. No token holds such a plan.
    Strengthened(Vec<(OrderingKey, Strength)>, Box<Plan>),
}

impl Plan {
    /// Returns the plan's kind, then its parts. Replay tokens hold these numbers.
    pub fn to_numbers(&self) -> Vec<u64> {
        match self {
            Plan::Sample(it) if *it == Sample::plain(it.seed, it.length) => {
                vec![0, it.seed, it.length.into()]
            }
            Plan::Follow(deviations) => {
                [1].into_iter().chain(write_deviations(deviations)).collect()
            }
            Plan::Sample(sample) => sample.write(vec![2]),
            Plan::Graph(prefix) => prefix.write(vec![3]),
            Plan::Strengthened(changes, plan) => {
                let pairs = changes.iter().flat_map(|&(key, strength)| [key.0, strength as u64]);
                let mut numbers = vec![4];
                push_list(&mut numbers, pairs);
                numbers.extend(plan.to_numbers());
                numbers
            }
        }
    }

    pub fn from_numbers(numbers: &[u64]) -> Option<Plan> {
        Some(match numbers.split_first()? {
            (0, &[seed, length]) => Plan::Sample(Sample::plain(seed, length.try_into().ok()?)),
            (1, rest) => Plan::Follow(read_deviations(rest)?),
            (2, rest) => Plan::Sample(Sample::read(rest)?),
            (3, rest) => Plan::Graph(Prefix::read(rest)?),
            (4, rest) => {
                let mut reader = Reader(rest);
                let changes = groups(reader.list()?, |[key, bits]| {
                    Some((OrderingKey(key), Strength::from_bits(bits)?))
                })?;
                let plan = Some(reader.0).filter(|it| it.first() != Some(&4))?;
                Plan::Strengthened(changes, Box::new(Plan::from_numbers(plan)?))
            }
            _ => return None,
        })
    }

    pub fn policy(&self) -> Box<dyn Policy> {
        match self {
            Plan::Sample(sample) => Box::new(Sampler::new(sample)),
            Plan::Follow(deviations) => Box::new(Replay::new(deviations)),
            Plan::Graph(prefix) => Box::new(Explorer::new(prefix)),
            Plan::Strengthened(_, plan) => plan.policy(),
        }
    }

    /// Whether the execution may be unusual. If such an execution crashes, that may rest on timing.
    pub fn may_be_unusual(&self) -> bool {
        matches!(self, Plan::Sample(sample) if sample.overtakes || sample.task_sites > 0)
    }
}

impl From<Plan> for Vec<u64> {
    fn from(plan: Plan) -> Vec<u64> {
        plan.to_numbers()
    }
}

impl TryFrom<Vec<u64>> for Plan {
    type Error = &'static str;

    fn try_from(numbers: Vec<u64>) -> Result<Plan, &'static str> {
        Plan::from_numbers(&numbers).ok_or("the numbers are no plan")
    }
}
