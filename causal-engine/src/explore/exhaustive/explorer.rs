//! The policy of an exhaustive search. It passes each decision and observation on to its run.

use std::any::Any;
use std::time::Duration;

use super::assumed::Assumed;
use super::builder::Builder;
use super::feedback::{Conclusion, Followed, GraphFeedback, Prefix, RunKind};
use super::graph::{self, Graph, Kind};
use super::iteration::Start;
use super::keys::WRITES_ARE_UNORDERED;
use super::operation::Mismatch;
use super::run::GraphRun;
use super::thread::{Class, GraphThread, Readiness};
use crate::detect::{Checkpoint, Moment};
use crate::event::{Event, EventKind, Role, SiteHash, StackTrace};
use crate::random::mix;
use crate::report::words;
use crate::schedule::{Assumption, Choice, Decision, Needs, Observation, Policy, Touch, Wakeup};
use crate::sys::host;

/// An execution with more steps gets no proof, since the cost of a graph grows with their square.
const MOST_STEPS: u64 = 20_000;
/// This many yields in a row count as one step, since a backoff makes hundreds.
const YIELDS_A_STEP: u64 = 16;
/// The most words that one run may queue for later branches; it bounds memory.
const MOST_WORDS: usize = 8 << 20;
/// The most spurious wakeups in a row of a wait whose loop is known to have no effect. Any other wait has one.
const MOST_SPURIOUS_WAKEUPS: usize = 3;

const UNFOLLOWED_ATOMIC: &str =
    "uses an atomic in a signal handler or an allocator, where Causal does not follow it";

pub struct Explorer {
    run: GraphRun,
    /// The conclusion, once the run has stopped following the graph.
    conclusion: Option<Conclusion>,
    /// The thread whose atomic operation is next, and whether that is a weak compare-exchange.
    accessor: Option<(usize, bool)>,
    /// Whether the step in progress has had a decision of its own.
    has_decided: bool,
    repeated_yields: u64,
}

impl Explorer {
    pub fn new(Prefix { graph, settled, run_kind }: &Prefix) -> Explorer {
        let bound =
            (*run_kind == RunKind::Explore).then(|| settled.preemptions.unwrap_or(u32::MAX));
        let builder = Graph::read(graph).and_then(|graph| Builder::new(graph, bound));
        let conclusion = builder.is_none().then(|| Mismatch.into());
        let builder =
            builder.or_else(|| Builder::new(Graph::default(), None)).expect("it has no read");
        let (prefix, settled) = (builder.graph.nodes.len(), settled.clone());
        let run = GraphRun { prefix, builder, settled, run_kind: *run_kind, ..GraphRun::default() };
        Explorer { run, conclusion, accessor: None, has_decided: false, repeated_yields: 0 }
    }

    /// Runs `work` unless the run has stopped following its graph, and stops it if that fails.
    fn while_following<T>(&mut self, work: impl FnOnce(&mut Self) -> Followed<T>) -> Option<T> {
        self.conclusion.is_none().then_some(())?;
        work(self).map_err(|conclusion| self.conclusion = Some(conclusion)).ok()
    }

    fn decide(&mut self, decision: &Decision<'_>) -> Followed<Option<usize>> {
        let (run, thread) = (&mut self.run, decision.thread);
        if !matches!(decision.choice, Choice::Entropy) {
            run.close_query(thread, false)?;
        }
        Ok(Some(match decision.choice {
            Choice::Entropy => return Ok(None),
            _ if !decision.is_exploring => {
                return Err(Conclusion::doubt("turns exploration off. Remove that call"));
            }
            Choice::Thread { step, candidates, .. } => {
                if self.accessor.is_some() {
                    return Err(Conclusion::doubt(UNFOLLOWED_ATOMIC));
                }
                let GraphThread { event, follows_yield, .. } = run.threads[thread];
                self.repeated_yields += u64::from(follows_yield && event.kind == EventKind::Yield);
                let steps = step.saturating_sub(self.repeated_yields)
                    + self.repeated_yields / YIELDS_A_STEP;
                if steps > MOST_STEPS || run.builder.branch_words > MOST_WORDS {
                    let at = words::at(run.threads[thread].stack_trace);
                    return Err(Conclusion::Doubt(format!(
                        "is too long, or has a loop that is never the same twice: an execution was \
                         still running{at} after {steps} steps. Shorten it, or bound that loop"
                    )));
                }
                let state = &mut run.threads[thread];
                if state.status == Readiness::Ready
                    && candidates.iter().all(|it| it.thread != thread)
                {
                    state.block(false);
                }
                let next = run.next_thread(thread, candidates)?;
                run.threads[next].has_read &= run.threads[next].class == Class::Free;
                self.accessor = (run.threads[next].class == Class::Atomic).then_some((next, false));
                self.has_decided = false;
                next
            }
            Choice::Store { access, .. } => match self.accessor.take() {
                Some((_, is_weak)) => run.access(thread, access, is_weak)?,
                None => 0,
            },
            Choice::SpuriousFailure if self.accessor.is_some() => {
                self.accessor = Some((thread, true));
                let expected = run.expected().map(|id| run.builder.node(id));
                expected.is_some_and(|it| it.kind == Kind::Load && it.choice == Some(1)).into()
            }
            Choice::SpuriousFailure if run.threads[thread].class == Class::Free => 0,
            Choice::SpuriousFailure => self.pick(thread, 1..2)?,
            Choice::Waiter(count) => self.pick(thread, 1..count)?,
            Choice::Task { .. } => 0,
            Choice::Address(count) => self.pick(thread, 1..=count)?,
            Choice::Wakeup { may_be_spurious, may_time_out } => {
                self.wake_up(thread, may_be_spurious, may_time_out)?
            }
        }))
    }

    /// A decision that belongs to the last event. The default is 0, and the `others` are branches.
    fn pick(&mut self, thread: usize, others: impl Iterator<Item = usize>) -> Followed<usize> {
        let GraphRun { builder, threads, probe, .. } = &mut self.run;
        let id = threads[thread].last.filter(|_| !std::mem::replace(&mut self.has_decided, true));
        let text = "wakes some of several waiters in one call. Wake one, or all";
        let id = id.ok_or_else(|| Conclusion::doubt(text))?;
        if builder.node(id).choice.is_none() {
            let mut last = 0;
            for option in others {
                last = u8::try_from(option)
                    .ok()
                    .filter(|&it| it < u8::MAX)
                    .ok_or_else(|| Conclusion::doubt("has over 250 waiters. Use fewer threads"))?;
                builder.branch_on_choice(id, last);
            }
            let times_out = probe.is_some() && last == Wakeup::TimedOut as u8;
            builder.graph.nodes[id].choice = Some(if times_out { last } else { 0 });
        }
        let option = builder.node(id).choice.unwrap_or(0);
        threads[thread].trail.amend(option.into());
        Ok(option.into())
    }

    fn wake_up(&mut self, thread: usize, may_be_spurious: bool, is_timed: bool) -> Followed<usize> {
        let (builder, state) = (&self.run.builder, &mut self.run.threads[thread]);
        let (site, place) = (state.site, state.stack_trace);
        let times = state.spurious.iter().filter(|&&it| it == site).count();
        let is_known =
            state.iterations.start(builder) != Start::Unknown || state.iterations.is_in_first();
        // Whatever may follow if this wait ends at once has already followed the last one.
        let is_repeat = match state.iterations.note_wait(builder, site, state.lock_version) {
            Some(mut summary) => {
                summary.has_slept |= is_timed;
                self.run.probe.is_none() && self.run.may_leave_out(thread, &summary)
            }
            None => false,
        };
        let has_had_enough = times >= if is_known { MOST_SPURIOUS_WAKEUPS } else { 1 };
        if may_be_spurious && has_had_enough && !is_repeat {
            self.run.assume(Assumption::SpuriousWakeups { times: times as u32 }, place);
        }
        let options =
            [(may_be_spurious && !has_had_enough, Wakeup::Spurious), (is_timed, Wakeup::TimedOut)];
        let options = options.into_iter().filter(|it| it.0 && !is_repeat);
        let option = self.pick(thread, options.map(|it| it.1 as usize))?;
        let state = &mut self.run.threads[thread];
        state.follows_wait = true;
        if option == 0 {
            state.block(is_timed);
            state.spurious.retain(|&it| it != site);
        } else if option == Wakeup::Spurious as usize {
            state.spurious.push(site);
        }
        Ok(option)
    }

    fn arrive(
        &mut self,
        thread: usize,
        event: &Event,
        site: SiteHash,
        moment: Moment<'_>,
    ) -> Followed {
        let GraphRun { builder, threads, .. } = &mut self.run;
        let known_time = threads.iter().map(|it| it.time_before(moment)).max();
        let state = &mut threads[thread];
        (state.event, state.site, state.class) = (*event, site, Class::of(event));
        (state.primitive, state.time) = (None, state.time.max(known_time.unwrap_or_default()));
        state.stack_trace = StackTrace::at(event.site);
        // Only now is the last step sure to be in the trail.
        if std::mem::take(&mut state.has_mutated) {
            state.trail.note_mutation();
        }
        state.advance_to(builder, moment);
        if matches!(event.kind, EventKind::Spawn | EventKind::Join | EventKind::Clock) {
            state.iterations.note_effect();
        }
        let is_atomic = matches!(state.class, Class::Atomic) && event.role == Role::Plain;
        if !is_atomic && !matches!(event.kind, EventKind::Yield | EventKind::Fence) {
            state.iterations.forbid_rewind();
        }
        if state.idle.is_some() {
            state.status = Readiness::Spinning;
        }
        if event.kind == EventKind::Futex {
            state.waited_at = event.object;
        }
        self.run.sort_step(thread, moment)
    }

    fn follow(&mut self, thread: usize, observation: Observation<'_>) -> Followed {
        let GraphRun { builder, threads, .. } = &mut self.run;
        let state = &mut threads[thread];
        match observation {
            Observation::Step(..)
            | Observation::Poll(_)
            | Observation::ExecutorStep(..)
            | Observation::Access(..) => {}
            Observation::Arrival(event, site, moment) => {
                self.run.close_query(thread, false)?;
                self.arrive(thread, event, site, moment)?
            }
            Observation::Completion(moment) => {
                if let Some(last) = state.last.filter(|_| !state.follows_gap) {
                    let (after, lane) =
                        (builder.view_at(state.lane, moment), &builder.lanes[state.lane]);
                    let count = 1 + usize::from(builder.node(last).kind == Kind::Update);
                    for &id in &lane.nodes[lane.done - count..lane.done] {
                        (builder.facts[id].after, builder.facts[id].epochs[1]) =
                            (after, moment.epoch);
                    }
                }
            }
            Observation::Woke(other) => {
                let (causes, time) = (state.causes, state.time);
                threads[other].status = Readiness::Ready;
                // A wait that is no event ends by happened-before, and its waker may have had nothing to do with it.
                if threads[other].class != Class::Free || threads[other].event.role == Role::Resume
                {
                    threads[other].depend_on(builder, causes, time);
                }
            }
            Observation::Finished => state.status = Readiness::Finished,
            Observation::Slept(time) => {
                state.pass_time(time);
                state.iterations.note_sleep();
            }
            Observation::LastOwner => self.run.note_last_owner(thread)?,
            Observation::Change { word, old } => self.run.note_change(thread, word, old)?,
            Observation::Freed(start, end) => self.run.words.forget(start..end),
            Observation::Mutation => {
                state.has_mutated = true;
                // A whole program tells of each write, and knows those of std's own operations.
                if !host::IS_WHOLE_PROGRAM {
                    state.iterations.note_effect();
                }
            }
            Observation::Read => state.has_read = true,
            Observation::LoopEntry(site) => state.iterations.note_entry(site),
            Observation::LoopHead(head, clocks) => {
                self.run.close_query(thread, false)?;
                self.run.note_loop_head(thread, head, clocks)?
            }
            Observation::Write(start, end) => state.iterations.note_write(start..end),
            Observation::Recount(change) => {
                state.iterations.counts = state.iterations.counts.wrapping_add(change)
            }
            Observation::Effect => state.iterations.note_effect(),
            Observation::Assumes(assumption, place) => self.run.assume(assumption, place),
            Observation::Unmodelled(what) => return Err(Conclusion::doubt(what)),
        }
        Ok(())
    }

    /// The run follows the graph no further, but what it meets can still show the search to be wrong.
    fn watch(&mut self, thread: usize, observation: Observation<'_>) {
        match observation {
            // The cause may be a word that is tracked in the graph, and that another thread came to first.
            Observation::Arrival(event, site, moment)
                if self.conclusion == Some(Mismatch.into()) =>
            {
                if let Err(conclusion @ Conclusion::MustTrack(_)) =
                    self.arrive(thread, event, site, moment)
                {
                    self.conclusion = Some(conclusion);
                }
            }
            Observation::Finished if self.run.expects_standstill => {
                let at = self
                    .run
                    .first_spinner()
                    .map_or_else(String::new, |it| words::at(it.stack_trace));
                self.conclusion = Some(Conclusion::Doubt(format!(
                    "has a wait{at} that ended with no cause that Causal saw, as a loop does that gives \
                     up after very many iterations. Lower its limit for the test"
                )));
            }
            _ => {}
        }
    }
}

impl Policy for Explorer {
    fn needs(&self) -> Needs {
        Needs { graph: true, accesses: true, ..Needs::default() }
    }

    fn add_thread(&mut self, parent: Option<usize>) {
        let GraphRun { builder, threads, .. } = &mut self.run;
        let path = parent.map_or(0, |parent| {
            threads[parent].children += 1;
            threads[parent].follows_gap = true;
            mix(builder.graph.threads[threads[parent].lane], threads[parent].children) >> 32
        });
        threads.push(GraphThread::new(builder.lane(path), parent.map(|parent| &threads[parent])));
    }

    fn choose(&mut self, decision: &Decision<'_>) -> Option<usize> {
        self.while_following(|it| it.decide(decision))?
    }

    fn observe(&mut self, thread: usize, observation: Observation<'_>) {
        match self.conclusion {
            None => self.conclusion = self.follow(thread, observation).err(),
            Some(_) => self.watch(thread, observation),
        }
    }

    fn watches_writes(&self, thread: usize) -> bool {
        self.conclusion.is_none() && self.run.threads[thread].iterations.is_watching()
    }

    fn take_rewind(&mut self, thread: usize) -> Option<Checkpoint> {
        self.run.threads[thread].rewind.take()
    }

    fn elapsed(&self, thread: usize) -> Option<Duration> {
        self.conclusion.is_none().then(|| self.run.threads[thread].time)
    }

    /// A store that the thread does not depend on could as well have come after the wait began.
    fn futex_value(&self, thread: usize, address: usize) -> Option<u64> {
        let GraphRun { builder, threads, addresses, .. } = &self.run;
        let location =
            addresses.find(address, Class::Atomic).filter(|_| self.conclusion.is_none())?;
        Some(builder.value(location, builder.floor(location, threads[thread].causes)))
    }

    fn earlier_value(&self, thread: usize, word: usize) -> Option<u64> {
        self.conclusion.is_none().then(|| self.run.earlier_value(thread, word))?
    }

    fn touch(&mut self, thread: usize, event: &Event, object: usize, moment: Moment<'_>) -> Touch {
        self.while_following(|it| it.run.touch(thread, event, object, moment)).unwrap_or_default()
    }

    fn feedback(&mut self) -> Option<Box<dyn Any + Send>> {
        let run = &mut self.run;
        let conclusion = self.conclusion.take().unwrap_or_else(|| match run.expected() {
            Some(_) => Mismatch.into(),
            None => run.standstill(),
        });
        let conclusion = match conclusion {
            Conclusion::Complete | Conclusion::Redundant(_)
                if run.builder.has_unordered_write && run.run_kind == RunKind::Explore =>
            {
                Conclusion::MustTrack(WRITES_ARE_UNORDERED)
            }
            other => other,
        };
        self.conclusion = Some(Conclusion::Complete);
        let builder = &mut run.builder;
        builder.leave_untried();

        let nodes = builder.placing(None).filter(|it| {
            run.reported.map_or(builder.has_run(it.0), |view| builder.contains(view, it.0))
        });
        let graph = graph::pack(&builder.graph.threads, nodes.map(|it| it.1));
        let mut assumed = Assumed::default();
        run.assumptions.iter().for_each(|&(assumption, place)| assumed.add(assumption, place));
        let (has_pruned, branches) = (builder.has_pruned, std::mem::take(&mut builder.branches));
        Some(Box::new(GraphFeedback { conclusion, assumed, has_pruned, graph, branches }))
    }
}
