//! What a run of an exhaustive search is given, and what it gives back.

use std::sync::Arc;

use super::assumed::Assumed;
use super::discards::Discard;
use super::graph::{self, Graph, Node};
use super::keys::STEPS_COMMUTE;
use crate::explore::numbers::{Reader, groups, push_list};

/// What the search has settled about a test.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Settled {
    pub preemptions: Option<u32>,
    /// The keys of the words that are locations, and those of [`keys`](super::keys).
    pub tracked: Vec<u64>,
    /// By thread, site and step, sorted: whether a loop there is endless.
    pub loops: Vec<(u64, bool)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RunKind {
    #[default]
    Explore,
    /// The run is to see whether a loop is endless.
    Probe,
    /// The graph comes from a token, which may not fit any more. After the graph, every choice is the default.
    Replay,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefix {
    pub(super) graph: Vec<u64>,
    pub(super) settled: Arc<Settled>,
    pub(super) run_kind: RunKind,
}

/// An error says that the run stops following its graph. It goes on by the default choices, since its threads cannot
/// be unwound.
pub type Followed<T = ()> = Result<T, Conclusion>;

/// What a run comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Conclusion {
    /// A whole execution, which no other run has.
    Complete,
    /// The run stopped following the graph, as another run covers what was left.
    Redundant(Discard),

    NeedsProbe,
    /// The keys of a loop's steps, and whether it is endless.
    Probed(Vec<u64>, bool),
    MustTrack(u64),
    /// Why there can be no proof and what to change, in words that follow "it".
    Doubt(String),
}

#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct GraphFeedback {
    pub(super) conclusion: Conclusion,
    pub(super) has_pruned: bool,
    pub(super) assumed: Assumed,
    /// The graph as far as the run followed it, or for a probe the part that its thread depends on.
    pub(super) graph: Vec<u64>,
    /// The graphs that branch off that graph.
    pub(super) branches: Vec<Vec<u64>>,
}

impl Conclusion {
    pub fn doubt(text: &str) -> Conclusion {
        Conclusion::Doubt(text.to_owned())
    }
}

impl Settled {
    pub fn write(&self, numbers: &mut Vec<u64>) {
        numbers.push(self.preemptions.map_or(0, |bound| u64::from(bound) + 1));
        push_list(numbers, self.tracked.iter().copied());
        let loops = self.loops.iter().flat_map(|&(key, is_endless)| [key, is_endless.into()]);
        push_list(numbers, loops);
    }

    pub fn read(reader: &mut Reader<'_>) -> Option<Settled> {
        let (preemptions, tracked) =
            (reader.number::<u32>()?.checked_sub(1), reader.list()?.to_vec());
        let loops = groups(reader.list()?, |[key, is_endless]| Some((key, is_endless != 0)))?;
        Some(Settled { preemptions, tracked, loops })
    }

    /// Whether the steps commute that the key `obstacle` would order.
    pub fn may_commute(&self, obstacle: u64) -> bool {
        self.tracked.contains(&STEPS_COMMUTE) && !self.tracked.contains(&obstacle)
    }

    pub fn is_endless(&self, key: u64) -> Option<bool> {
        self.loops.binary_search_by_key(&key, |it| it.0).ok().map(|index| self.loops[index].1)
    }

    pub fn add_loops(&mut self, loops: impl IntoIterator<Item = (u64, bool)>) {
        self.loops.extend(loops);
        // A loop that has ended once is not taken to be endless.
        self.loops.sort_unstable();
        self.loops.dedup_by_key(|it| it.0);
    }
}

impl Prefix {
    pub fn write(&self, mut numbers: Vec<u64>) -> Vec<u64> {
        numbers.push(self.run_kind as u64);
        self.settled.write(&mut numbers);
        numbers.extend(&self.graph);
        numbers
    }

    pub fn read(numbers: &[u64]) -> Option<Prefix> {
        let mut reader = Reader(numbers);
        let run_kind =
            *[RunKind::Explore, RunKind::Probe, RunKind::Replay].get(reader.number::<usize>()?)?;
        let settled = Arc::new(Settled::read(&mut reader)?);
        Graph::read(reader.0).map(|_| Prefix { graph: reader.0.to_vec(), settled, run_kind })
    }

    /// The prefix for a token: the whole graph of the run that gave `feedback`, with no hash of a site in it.
    pub fn completed(self, feedback: &GraphFeedback) -> Prefix {
        let Some(whole) = Graph::read(&feedback.graph) else { return self };
        let nodes = whole.nodes.iter().map(|&it| Node { checks: [0; 2], ..it });
        let graph = graph::pack(&whole.threads, nodes);
        let settled = Settled { tracked: self.settled.tracked.clone(), ..Settled::default() };
        Prefix { graph, settled: Arc::new(settled), run_kind: RunKind::Replay }
    }
}
