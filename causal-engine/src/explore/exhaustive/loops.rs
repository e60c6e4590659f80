//! Where a run stops following a loop: after an [idle iteration](super::iteration), or in one that
//! [seems endless](super::endless).

use super::builder::Id;
use super::discards::Discard;
use super::endless::{PROBE_STEPS, Repetition};
use super::feedback::{Conclusion, Followed, RunKind};
use super::graph::{Kind, Node};
use super::iteration::{IdleSteps, Start};
use super::keys::{CLOCK_IS_READ, LOCKS_ARE_TRIED};
use super::loop_state::{LockUses, Probe};
use super::operation::{GraphOperation, Mismatch};
use super::run::GraphRun;
use super::thread::{GraphThread, Readiness};
use crate::detect::Checkpoint;
use crate::event::EventKind;
use crate::random::mix;
use crate::schedule::{Assumption, LoopHead};

impl GraphRun {
    pub fn note_loop_head(
        &mut self,
        thread: usize,
        head: &LoopHead,
        clocks: &Checkpoint,
    ) -> Followed {
        self.has_loops = true;
        if head.is_repeat {
            self.unless_replayed(self.note_repeat(thread))?;
        }
        let mark = self.mark(thread, clocks);
        let state = &mut self.threads[thread];
        let idle = state.iterations.note_head(&self.builder, head, mark);
        if state.iterations.is_in_first() {
            // The steps before a loop may look like its iterations.
            state.trail.amend(head.site.0);
        }
        let Some((iteration, summary)) = idle else { return Ok(()) };
        if self.rewind(thread, iteration, &summary.events) {
            return Ok(());
        }
        let lane = &self.builder.lanes[self.threads[thread].lane];
        // The graph of a token may go on, and so may one that a probe has made.
        if lane.done < lane.nodes.len()
            || self.probe.is_some()
            || !self.may_leave_out(thread, &summary)
        {
            return Ok(());
        }
        let is_final = summary.events.last().is_some_and(|&id| self.builder.is_never_revisited(id));
        if is_final
            && summary.locks.is_empty()
            && !self.threads[thread].has_read
            && self.expected().is_none()
        {
            // Every graph that branches off this one would keep the idle iteration.
            return Err(Conclusion::Redundant(Discard::StaleIteration));
        }
        self.threads[thread].idle = Some(summary.events);
        Ok(())
    }

    /// Whether an execution may do without a repeat of the steps of `thread` that `summary` describes.
    pub fn may_leave_out(&mut self, thread: usize, summary: &IdleSteps) -> bool {
        let is_tracked = |key: u64| self.settled.tracked.contains(&key);
        if !summary.locks.is_empty() && is_tracked(LOCKS_ARE_TRIED)
            || summary.has_slept && is_tracked(CLOCK_IS_READ)
        {
            return false;
        }
        let causes = self.threads[thread].causes;
        self.lock_uses.left_out.extend(summary.locks.iter().map(|&lock| (lock, causes)));
        true
    }

    /// Whether a try has failed that an iteration which was left out could make fail again. One that is itself in an
    /// idle iteration tells its thread nothing.
    fn is_lock_tried(&self) -> bool {
        let LockUses { left_out, failures, .. } = &self.lock_uses;
        failures.iter().filter(|id| !self.is_idle(**id)).any(|&id| {
            let location = self.builder.node(id).location;
            left_out.iter().any(|it| it.0 == location && !self.builder.contains(it.1, id))
        })
    }

    fn is_idle(&self, id: Id) -> bool {
        self.threads.iter().flat_map(|it| &it.idle).any(|events| events.contains(&id))
    }

    /// A thread is about to read the clock.
    pub fn note_clock(&self) -> Followed {
        let is_news = self.has_loops && !self.settled.tracked.contains(&CLOCK_IS_READ);
        if is_news && self.run_kind != RunKind::Replay {
            Err(Conclusion::MustTrack(CLOCK_IS_READ))
        } else {
            Ok(())
        }
    }

    /// `thread` has made the event `id` in a step that may be on a lock.
    pub fn note_lock_use(&mut self, thread: usize, id: Id) {
        let (state, uses) = (&mut self.threads[thread], &mut self.lock_uses);
        let location = self.builder.node(id).location;
        match state.event.kind {
            EventKind::Lock | EventKind::ReadLock => {
                state.lock_version = uses.version(location, state.lane);
                uses.failures.extend((self.builder.node(id).kind == Kind::Load).then_some(id));
            }
            EventKind::Unlock if state.iterations.start(&self.builder) != Start::Same => {
                uses.changes.push((location, state.lane));
            }
            _ => {}
        }
    }

    /// The thread that is to make the next event, which is `thread` unless this has just stopped it in a loop.
    pub fn unless_endless(&mut self, thread: usize) -> Followed<Option<usize>> {
        let Some(repetition) = self.repetition(thread) else { return Ok(Some(thread)) };
        match self.settled.is_endless(self.loop_key(thread, repetition.steps)) {
            Some(false) => return Ok(Some(thread)),
            Some(true) => {}
            None => {
                self.reported = Some(self.threads[thread].causes);
                return Err(Conclusion::NeedsProbe);
            }
        }
        let (builder, state) = (&self.builder, &mut self.threads[thread]);
        let first = builder.facts[state.trail.earlier(repetition.steps).1].index;
        state.idle = Some(builder.lanes[state.lane].nodes[first..].to_vec());
        state.status = Readiness::Spinning;
        let place = state.stack_trace;
        self.assume(Assumption::Loop { iterations: repetition.iterations }, place);
        Ok(None)
    }

    fn loop_key(&self, thread: usize, steps: usize) -> u64 {
        let GraphThread { lane, site, trail, .. } = &self.threads[thread];
        mix(mix(self.builder.graph.threads[*lane], site.0), trail.key(steps))
    }

    fn repetition(&self, thread: usize) -> Option<Repetition> {
        self.threads[thread].trail.repetition(self.threads[thread].site)
    }

    /// In a probe, the thread that goes round its loop. `enabled` are the threads that can make an event.
    pub fn probing_thread(&mut self, enabled: &[usize]) -> Followed<usize> {
        let Some(mut probe) = self.probe.take() else {
            let unknown = |&thread: &usize| {
                let steps = self.repetition(thread)?.steps;
                let keys = vec![self.loop_key(thread, steps)];
                self.settled.is_endless(keys[0]).is_none().then_some(Probe { thread, steps, keys })
            };
            let probe = enabled.iter().find_map(unknown).ok_or(Mismatch)?;
            return Ok(self.probe.insert(probe).thread);
        };
        if !enabled.contains(&probe.thread)
            || !self.threads[probe.thread].trail.repeats(probe.steps)
        {
            return Err(Conclusion::Probed(probe.keys, false));
        }
        if probe.keys.len() == PROBE_STEPS {
            return Err(Conclusion::Probed(vec![probe.keys[0]], true));
        }
        probe.keys.push(self.loop_key(probe.thread, probe.steps));
        Ok(self.probe.insert(probe).thread)
    }

    /// In a probe, the store that a read sees again, so that its loop goes on for as long as it can. Any other old
    /// store might be one that `SeqCst` forbids.
    pub fn repeated_rank(&self, operation: &GraphOperation<'_>) -> Option<u32> {
        let Probe { thread, steps, .. } = self.probe.as_ref()?;
        let GraphThread { trail, site, .. } = &self.threads[*thread];
        let (earlier_site, earlier) = trail.earlier(*steps);
        let Node { kind, location, rank, .. } = *self.builder.node(earlier);
        let is_repeat = (earlier_site, location, kind) == (*site, operation.location, Kind::Load);
        let writes = || operation.effect.result(self.builder.value(location, rank)).is_some();
        (is_repeat
            && (!writes() || self.threads[*thread].is_query())
            && rank >= self.builder.floor(location, operation.facts.before))
        .then_some(rank)
    }

    /// What the run comes to when a step cannot follow the store that it has read. In a probe, the loop has then done
    /// something new.
    pub fn dead_end(&mut self) -> Conclusion {
        let Some(probe) = self.probe.take() else {
            return Conclusion::Redundant(Discard::Conflict);
        };
        Conclusion::Probed(probe.keys, false)
    }

    /// Whether a thread that was stopped after the iteration with these `events` might do something else in the next.
    fn is_behind(&self, events: &[Id]) -> bool {
        events.iter().map(|&id| self.builder.node(id)).filter(|it| it.kind != Kind::Fence).any(
            |node| {
                let newer = &self.builder.locations[node.location].writes[node.rank as usize..];
                let is_news =
                    |id: &Id| self.builder.node(*id).thread != node.thread && !self.is_idle(*id);
                let source = self.builder.write_at(node.location, node.rank);
                let is_passing = node.kind == Kind::Load
                    && source.is_some_and(|id| self.is_idle(id))
                    && !newer.is_empty();
                let is_awaited = self.builder.locations[node.location].is_mutex
                    && self
                        .threads
                        .iter()
                        .any(|it| self.awaited_location(it) == Some(node.location));
                node.choice.is_some_and(|option| option != 0)
                    || newer.iter().any(is_news)
                    || is_awaited
                    || is_passing
            },
        )
    }

    /// A thread that the run holds back in a loop.
    pub fn first_spinner(&self) -> Option<&GraphThread> {
        self.threads.iter().find(|it| it.status == Readiness::Spinning || self.awaits_store(it))
    }

    /// What the run comes to when no thread can make an event.
    pub fn standstill(&mut self) -> Conclusion {
        let is_over = self.threads[0].status == Readiness::Finished;
        if let Some(Probe { thread, mut keys, .. }) = self.probe.take() {
            // If it could go on, the test's own limit on steps has ended it.
            let is_endless = self.threads[thread].status == Readiness::Ready && !is_over;
            keys.truncate(if is_endless { 1 } else { usize::MAX });
            return Conclusion::Probed(keys, is_endless);
        }
        if self.run_kind == RunKind::Explore && self.is_lock_tried() {
            return Conclusion::MustTrack(LOCKS_ARE_TRIED);
        }
        let spinners = || self.threads.iter().filter(|it| it.status == Readiness::Spinning);
        let is_behind = spinners().flat_map(|it| &it.idle).any(|events| self.is_behind(events));
        let awaits_timeout =
            self.threads.iter().any(|it| it.status == Readiness::Blocked { is_timed: true });
        let is_waiting = self.first_spinner().is_some() || awaits_timeout;
        self.expects_standstill = !is_behind && !awaits_timeout;
        if is_behind || is_waiting && !is_over {
            Conclusion::Redundant(Discard::UnendedWait)
        } else {
            Conclusion::Complete
        }
    }
}
