//! Takes back an idle iteration that has only read atomics, so that its run is not lost.
//!
//! Such an iteration leaves the thread's memory as it was, so only its clocks and its place in the graph go back. Then
//! one of two things follows:
//!
//! - If its last read has [untried](super::untried) alternatives, the thread repeats the iteration with the next one.
//! - If it is one read of the latest store, that becomes an attempt, as a failed `lock` is. The thread waits for a newer
//!   store, and no write has to revisit the read. This is the revisit in place of Awamoche (Kokologiannakis, Marmanis
//!   and Vafeiadis, 2023). It needs every later write to go after that store, so the search starts again without
//!   attempts if one could go before.

use super::builder::Id;
use super::feedback::RunKind;
use super::graph::Kind;
use super::iteration::Iteration;
use super::keys::WRITES_ARE_UNORDERED;
use super::loop_state::Mark;
use super::run::GraphRun;
use super::thread::GraphThread;
use crate::detect::Checkpoint;

impl GraphRun {
    pub fn mark(&self, thread: usize, clocks: &Checkpoint) -> Mark {
        let state = &self.threads[thread];
        let GraphThread {
            causes, time, follows_gap, follows_yield, last, failed_at, retry, ..
        } = *state;
        let (done, trail, spurious) =
            (self.builder.lanes[state.lane].done, state.trail.steps(), state.spurious.len());
        let clocks = clocks.clone();
        Mark {
            clocks,
            done,
            causes,
            time,
            follows_gap,
            follows_yield,
            last,
            trail,
            spurious,
            failed_at,
            retry,
        }
    }

    /// Takes back the idle `iteration` of `thread`, if it can. `events` has the first and last event of each step.
    pub fn rewind(&mut self, thread: usize, iteration: Iteration, events: &[Id]) -> bool {
        let (Some(mark), Some(&last)) = (&iteration.mark, events.last()) else { return false };
        let is_attempt = events[0] == last && self.builder.node(last).kind == Kind::Attempt;
        // The plain reads that follow the last event are made only with what that has read, and may race.
        let may_change_graph = self.run_kind == RunKind::Explore
            && !self.threads[thread].has_read
            && events.iter().all(|&id| !self.builder.node(id).kind.is_write());
        let lane = &self.builder.lanes[self.threads[thread].lane];
        if may_change_graph
            && !self.builder.untried.is_empty()
            && last + 1 == self.builder.graph.nodes.len()
        {
            let first = lane.nodes[mark.done];
            self.builder.replace_last();
            (self.cursor, self.prefix) = (first, self.builder.graph.nodes.len());
            let state = &mut self.threads[thread];
            self.builder.lanes[state.lane].done = mark.done;
            (state.causes, state.time, state.last) = (mark.causes, mark.time, mark.last);
            (state.follows_gap, state.follows_yield) = (mark.follows_gap, mark.follows_yield);
        } else if may_change_graph
            && events[0] == last
            && lane.nodes.last() == Some(&last)
            && self.may_be_attempt(last)
        {
            let node = &mut self.builder.graph.nodes[last];
            (node.kind, node.is_seq_cst) = (Kind::Attempt, false);
        } else if !is_attempt {
            return false;
        }
        let state = &mut self.threads[thread];
        state.trail.truncate(mark.trail);
        state.spurious.truncate(mark.spurious);
        (state.failed_at, state.retry, state.rewind) =
            (mark.failed_at, mark.retry, Some(mark.clocks.clone()));
        state.iterations.repeat(iteration);
        true
    }

    fn may_be_attempt(&self, id: Id) -> bool {
        let node = self.builder.node(id);
        (node.kind, node.choice) == (Kind::Load, None)
            && node.rank == self.builder.latest(node.location)
            && !self.settled.tracked.contains(&WRITES_ARE_UNORDERED)
    }

    /// Whether `thread` waits for a store to an atomic, after an attempt.
    pub fn awaits_store(&self, thread: &GraphThread) -> bool {
        self.awaited_location(thread).is_some_and(|it| self.builder.locations[it].is_atomic)
    }
}
