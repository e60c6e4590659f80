//! The plan of a sampled execution, and the policy that carries it out.

use std::any::Any;

use super::blind::Blind;
use super::guide::Guide;
use super::guided::Guided;
use super::log::{self, Action};
use crate::explore::numbers::Reader;
use crate::schedule::{Choice, Decision, Needs, Observation, Policy};

/// A log has at most this many plain accesses.
const MOST_ACCESSES: usize = 200_000;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sample {
    pub seed: u64,
    /// About how many steps the test takes.
    pub length: u32,
    pub overtakes: bool,
    /// Whether a thread with a long timeout may overtake too.
    pub fires_long_timeouts: bool,
    pub logs_accesses: bool,
    pub guide: Option<Guide>,
}

impl Sample {
    pub fn plain(seed: u64, length: u32) -> Sample {
        Sample { seed, length, ..Sample::default() }
    }

    pub fn write(&self, mut numbers: Vec<u64>) -> Vec<u64> {
        let flags = u64::from(self.overtakes)
            | u64::from(self.logs_accesses) << 1
            | u64::from(self.fires_long_timeouts) << 2;
        numbers.extend([self.seed, self.length.into(), flags]);
        self.guide.iter().for_each(|guide| guide.write(&mut numbers));
        numbers
    }

    pub fn read(numbers: &[u64]) -> Option<Sample> {
        let mut reader = Reader(numbers);
        let (seed, length, flags): (_, _, u8) =
            (reader.number()?, reader.number()?, reader.number()?);
        let guide = if reader.0.is_empty() { None } else { Some(Guide::read(reader)?) };
        let [overtakes, logs_accesses, fires_long_timeouts] = [1, 2, 4].map(|bit| flags & bit != 0);
        Some(Sample { seed, length, overtakes, fires_long_timeouts, logs_accesses, guide })
    }
}

/// The policy of a sample, whose feedback is the log of the execution.
pub struct Sampler {
    blind: Blind,
    guided: Option<Guided>,
    needs: Needs,
    threads: usize,
    accesses: usize,
    log: Vec<u64>,
}

impl Sampler {
    pub fn new(sample: &Sample) -> Sampler {
        Sampler {
            blind: Blind::new(sample.seed, sample.length),
            guided: sample.guide.as_ref().map(|guide| Guided::new(!sample.seed, guide.clone())),
            needs: Needs {
                sleepers: sample.overtakes,
                long_timeouts: sample.fires_long_timeouts,
                accesses: sample.logs_accesses,
                graph: false,
            },
            threads: 0,
            accesses: 0,
            log: Vec::with_capacity(log::WORDS * (sample.length as usize + 16).min(1 << 17)),
        }
    }
}

impl Policy for Sampler {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn add_thread(&mut self, parent: Option<usize>) {
        self.blind.add_thread(parent);
        self.guided.iter_mut().for_each(Guided::add_thread);
        parent.inspect(|&parent| {
            log::push(&mut self.log, parent, Action::Spawn, <_>::default(), self.threads)
        });
        self.threads += 1;
    }

    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize> {
        let option = match &mut self.guided {
            Some(guided) if decision.is_exploring => guided.choose(decision, &mut self.blind),
            _ => self.blind.choose(decision),
        };
        if let (Choice::Store { .. } | Choice::Wakeup { .. }, Some(option @ 1..)) =
            (decision.choice, option)
        {
            log::push(&mut self.log, decision.thread, Action::Choice, <_>::default(), option);
        }
        option
    }

    fn observe(&mut self, thread: usize, observation: Observation<'_>) {
        let (event, site) = match observation {
            Observation::Step(event, site) => {
                self.guided.iter_mut().for_each(|guided| guided.note_step(thread, event, site));
                (event, site)
            }
            Observation::Access(event, site) if self.accesses < MOST_ACCESSES => {
                self.accesses += 1;
                (event, site)
            }
            Observation::Slept(_) => return self.guided.iter_mut().for_each(Guided::end_patience),
            _ => return,
        };
        log::push(&mut self.log, thread, Action::of(event), site, event.object);
    }

    fn feedback(&mut self) -> Option<Box<dyn Any + Send>> {
        Some(Box::new(std::mem::take(&mut self.log)))
    }
}
