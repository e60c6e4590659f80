//! The plan of a sampled execution, and the policy that carries it out.

use std::any::Any;

use super::blind::Blind;
use super::guide::Guide;
use super::guided::Guided;
use super::log::{self, Action};
use super::tasks::TaskSampler;
use crate::explore::numbers::Reader;
use crate::schedule::{Candidate, Choice, Decision, Needs, Observation, Policy};

/// A log has at most this many plain accesses.
const MOST_ACCESSES: usize = 200_000;
/// An executor reads its own state and the clock again and again, which looks like spinning. So a thread in there gives way
/// only at one in this many yields.
const YIELDS_IN_AN_EXECUTOR: u32 = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sample {
    pub seed: u64,
    /// About how many steps the test takes.
    pub length: u32,
    pub overtakes: bool,
    /// Whether a thread with a long timeout may overtake too.
    pub fires_long_timeouts: bool,
    pub logs_accesses: bool,
    /// Whether a thread goes through each call into an async runtime with no switch that it does not need. `length`
    /// then leaves the executor's own steps out.
    pub skips_executors: bool,
    /// About how many sites of async tasks the test has, or zero to leave their order to the executor.
    pub task_sites: u32,
    pub guide: Option<Guide>,
}

impl Sample {
    pub fn plain(seed: u64, length: u32) -> Sample {
        Sample { seed, length, ..Sample::default() }
    }

    pub fn write(&self, mut numbers: Vec<u64>) -> Vec<u64> {
        let flags = u64::from(self.overtakes)
            | u64::from(self.logs_accesses) << 1
            | u64::from(self.fires_long_timeouts) << 2
            | u64::from(self.skips_executors) << 3
            | u64::from(self.task_sites) << 8;
        numbers.extend([self.seed, self.length.into(), flags]);
        self.guide.iter().for_each(|guide| guide.write(&mut numbers));
        numbers
    }

    pub fn read(numbers: &[u64]) -> Option<Sample> {
        let mut reader = Reader(numbers);
        let (seed, length, flags): (_, _, u64) =
            (reader.number()?, reader.number()?, reader.number()?);
        let guide = if reader.0.is_empty() { None } else { Some(Guide::read(reader)?) };
        let [overtakes, logs_accesses, fires_long_timeouts, skips_executors] =
            [1, 2, 4, 8].map(|bit| flags & bit != 0);
        let task_sites = (flags >> 8).try_into().ok()?;
        Some(Sample {
            seed,
            length,
            overtakes,
            fires_long_timeouts,
            logs_accesses,
            skips_executors,
            task_sites,
            guide,
        })
    }
}

/// The policy of a sample, whose feedback is the log of the execution.
pub struct Sampler {
    blind: Blind,
    guided: Option<Guided>,
    tasks: TaskSampler,
    needs: Needs,
    skips_executors: bool,
    /// For each thread, whether its last step was in an executor's own code.
    is_in_executor: Vec<bool>,
    /// How many steps were left to their executor.
    skipped: u64,
    yields_in_executors: u32,
    accesses: usize,
    log: Vec<u64>,
}

impl Sampler {
    pub fn new(sample: &Sample) -> Sampler {
        Sampler {
            blind: Blind::new(sample.seed, sample.length),
            guided: sample.guide.as_ref().map(|guide| Guided::new(!sample.seed, guide.clone())),
            tasks: TaskSampler::new(sample.seed, sample.task_sites),
            needs: Needs {
                sleepers: sample.overtakes,
                long_timeouts: sample.fires_long_timeouts,
                accesses: sample.logs_accesses,
                graph: false,
            },
            skips_executors: sample.skips_executors,
            is_in_executor: Vec::new(),
            skipped: 0,
            yields_in_executors: 0,
            accesses: 0,
            log: Vec::with_capacity(log::WORDS * (sample.length as usize + 16).min(1 << 17)),
        }
    }
}

impl Sampler {
    fn decide(&mut self, decision: &Decision<'_>) -> Option<usize> {
        let is_new = !self.guided.as_mut().is_some_and(|guided| guided.is_in_prefix(decision));
        let skips = is_new && self.skips_executors;
        let stays =
            |it: &Candidate| it.thread == decision.thread && it.continues_call && !it.is_asleep;
        if let Choice::Thread { yields, candidates, .. } = decision.choice
            && skips
            && candidates.iter().any(stays)
        {
            self.yields_in_executors += u32::from(yields);
            if !yields || !self.yields_in_executors.is_multiple_of(YIELDS_IN_AN_EXECUTOR) {
                self.skipped += 1;
                return Some(decision.thread);
            }
        }
        let is_in_executor = self.is_in_executor.get(decision.thread) == Some(&true);
        match (decision.choice, &mut self.guided) {
            (Choice::Task { choice, site }, _) if is_new => self.tasks.choose(choice, site),
            // A stale load there could only show a fault of the executor's, which its users can do nothing about.
            (Choice::Store { .. }, _) if is_new && is_in_executor => None,
            (Choice::SpuriousFailure | Choice::Wakeup { .. }, _) if skips && is_in_executor => None,
            (_, Some(guided)) if decision.is_exploring => guided.choose(decision, &mut self.blind),
            (Choice::Thread { step, yields, candidates }, _) => {
                let choice = Choice::Thread { step: step - self.skipped, yields, candidates };
                self.blind.choose(&Decision { choice, ..*decision })
            }
            _ => self.blind.choose(decision),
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
            log::push(
                &mut self.log,
                parent,
                Action::Spawn,
                <_>::default(),
                self.is_in_executor.len(),
            )
        });
        self.is_in_executor.push(false);
    }

    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize> {
        let option = self.decide(decision);
        if let (Choice::Store { .. } | Choice::Wakeup { .. }, Some(option @ 1..)) =
            (decision.choice, option)
        {
            log::push(&mut self.log, decision.thread, Action::Choice, <_>::default(), option);
        }
        option
    }

    fn observe(&mut self, thread: usize, observation: Observation<'_>) {
        let (event, site) = match observation {
            Observation::Step(event, site) | Observation::ExecutorStep(event, site) => {
                self.guided.iter_mut().for_each(|guided| guided.note_step(thread, event, site));
                self.is_in_executor[thread] = matches!(observation, Observation::ExecutorStep(..));
                if self.is_in_executor[thread] {
                    return log::push(&mut self.log, thread, Action::Executor, site, 0);
                }
                (event, site)
            }
            Observation::Access(event, site) if self.accesses < MOST_ACCESSES => {
                self.accesses += 1;
                (event, site)
            }
            Observation::Poll(task) => {
                return log::push(&mut self.log, thread, Action::Poll, task, 0);
            }
            Observation::Slept(_) => return self.guided.iter_mut().for_each(Guided::end_patience),
            _ => return,
        };
        log::push(&mut self.log, thread, Action::of(event), site, event.object);
    }

    fn feedback(&mut self) -> Option<Box<dyn Any + Send>> {
        if let sites @ 1.. = self.tasks.sites() {
            log::push(&mut self.log, 0, Action::TaskSites, <_>::default(), sites as usize);
        }
        Some(Box::new(std::mem::take(&mut self.log)))
    }
}
