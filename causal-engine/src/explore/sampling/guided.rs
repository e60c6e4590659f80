//! Picks threads as a guide says. A thread that yields often enough goes behind all the others, so
//! that a spin loop cannot wait for ever for one that is delayed.

use super::blind::{Blind, STARVING};
use super::guide::{Delay, Guide};
use crate::event::{Event, EventKind, SiteHash};
use crate::explore::replay::Replay;
use crate::random::Random;
use crate::schedule::{Candidate, Choice, Decision, Policy};
use crate::sys::IntegerMap;

const UNDELAYED: u32 = 0;
/// A thread that works has one yield counted in this many steps, as it yields at every step after its time slice.
const STEPS_BETWEEN_YIELDS: u64 = 64;
/// After more polls than this, virtual time would speed up.
const MOST_YIELDS_WITH_TIME: u32 = 256;

#[derive(Default)]
struct GuidedThread {
    /// The rank of its next step, once that has been looked up.
    rank: Option<u32>,
    delay: Option<Option<usize>>,
    /// The place breaks ties between ranks, lowest first.
    place: u64,
    yields: u32,
    last_yield: u64,
    delayed_steps: u32,
    is_at_a_chosen_site: bool,
}

pub struct Guided {
    guide: Guide,
    prefix: Replay,
    random: Random,
    threads: Vec<GuidedThread>,
    /// How often each thread has passed the site of each delay.
    passes: IntegerMap<(usize, usize), u32>,
    tolerance: u32,
    last_place: u64,
    step: u64,
    /// Whether the test reads the clock or sleeps, so that a long delay could fail an assertion.
    uses_time: bool,
}

impl Guided {
    pub fn new(seed: u64, guide: Guide) -> Guided {
        let mut random = Random::new(seed);
        Guided {
            prefix: Replay::new(&guide.prefix.1),
            guide,
            tolerance: random.pick(&[0, 32, 256, u32::MAX, u32::MAX]),
            random,
            threads: Vec::with_capacity(8),
            passes: IntegerMap::with_capacity_and_hasher(14, <_>::default()),
            last_place: u64::from(u32::MAX),
            step: 0,
            uses_time: false,
        }
    }

    pub fn add_thread(&mut self) {
        self.threads
            .push(GuidedThread { place: self.random.bits() >> 32, ..GuidedThread::default() });
    }

    fn delay(&self, thread: usize, site: SiteHash) -> Option<usize> {
        let delays = &self.guide.delays;
        let mut at_site = (delays.partition_point(|it| it.site < site)..delays.len())
            .take_while(|&index| delays[index].site == site);
        at_site.find(|&index| [thread as u32, Delay::ALL_THREADS].contains(&delays[index].thread))
    }

    /// From now on a thread that spins gives way at once, as it may be running down a real timeout.
    pub fn end_patience(&mut self) {
        self.guide.patience = 0;
    }

    pub fn note_step(&mut self, thread: usize, event: &Event, site: SiteHash) {
        self.uses_time |= matches!(event.kind, EventKind::Clock | EventKind::Sleep);
        let delay = self.threads[thread].delay.take().unwrap_or_else(|| self.delay(thread, site));
        let state = &mut self.threads[thread];
        (state.rank, state.is_at_a_chosen_site) = (None, delay.is_some());
        if let Some(delay) = delay {
            let passes = self.passes.entry((thread, delay)).or_default();
            (*passes, state.delayed_steps) = (*passes + 1, state.delayed_steps + 1);
        }
    }

    fn rank(&mut self, next: &Candidate) -> u32 {
        if let Some(rank) =
            self.threads[next.thread].rank.filter(|&it| it != UNDELAYED || !next.is_asleep)
        {
            return rank;
        }
        let delayed = |index: usize| {
            let Delay { skips, rank, .. } = self.guide.delays[index];
            (skips == 0 || self.passes.get(&(next.thread, index)) >= Some(&skips)).then_some(rank)
        };
        let delay = self.delay(next.thread, next.site);
        let mut rank = delay.and_then(delayed).unwrap_or(UNDELAYED);
        self.threads[next.thread].delay = Some(delay);
        if delay.is_some_and(|delay| !self.passes.contains_key(&(next.thread, delay))) {
            self.threads[next.thread].yields = 0;
        }
        if next.is_asleep {
            // Mostly before any delayed step, so that the sleeper gets to its own.
            rank = if self.random.one_in(4) { self.random.bits() as u32 | 1 } else { 1 };
        }
        *self.threads[next.thread].rank.insert(rank)
    }

    fn note_yield(&mut self, thread: usize, candidates: &[Candidate]) {
        let acts = candidates.iter().any(|it| it.thread == thread && it.acts);
        let state = &mut self.threads[thread];

        if !acts
            || self.step >= state.last_yield + STEPS_BETWEEN_YIELDS
            || self.step > self.guide.patience.into()
        {
            self.last_place += 1;
            (state.place, state.last_yield) = (self.last_place, self.step);
            state.yields += 1;
        }
    }

    fn next_thread(&mut self, candidates: &[Candidate]) -> usize {
        if let [only] = candidates {
            return only.thread;
        }
        if let Some(starving) = candidates.iter().find(|it| self.uses_time && it.waited >= STARVING)
        {
            self.guide.delays.clear();
            self.guide.patience = 0;
            self.threads[starving.thread].place = 0;
            return starving.thread;
        }
        let tolerance = match self.uses_time {
            _ if self.step > self.guide.patience.into() => 0,
            true => self.tolerance.min(MOST_YIELDS_WITH_TIME),
            false => self.tolerance,
        };
        let mut best = (u64::MAX, u64::MAX, 0);
        for next in candidates {
            let (rank, state) = (self.rank(next), &self.threads[next.thread]);
            let rank = if state.yields > tolerance { 1 << 32 } else { rank.into() };
            best = best.min((rank, state.place, next.thread));
        }
        if self.guide.counts.is_empty() || !(2..1 << 32).contains(&best.0) {
            return best.2;
        }
        let weight = |next: &Candidate| {
            let (state, count) = (&self.threads[next.thread], self.guide.counts.get(next.thread));
            let left = count.unwrap_or(&0).saturating_sub(state.delayed_steps).max(1);
            if state.yields > tolerance { 0 } else { left as usize }
        };
        let mut ticket = self.random.below(candidates.iter().map(weight).sum());
        let is_drawn =
            |next: &&Candidate| ticket.checked_sub(weight(next)).map(|it| ticket = it).is_none();
        candidates.iter().find(is_drawn).map_or(best.2, |next| next.thread)
    }

    /// Whether the decision is to be that of an earlier execution.
    pub fn is_in_prefix(&mut self, decision: &Decision<'_>) -> bool {
        if let Choice::Thread { step, .. } = decision.choice {
            self.step = step;
        }
        self.step < self.guide.prefix.0.into()
    }

    /// `blind` makes the choices that are not of a thread.
    pub fn choose(&mut self, decision: &Decision<'_>, blind: &mut Blind) -> Option<usize> {
        match decision.choice {
            _ if self.is_in_prefix(decision) => self.prefix.choose(decision),
            Choice::Thread { yields, candidates, .. } => {
                if yields {
                    self.note_yield(decision.thread, candidates);
                }
                Some(self.next_thread(candidates))
            }
            Choice::Store { .. } | Choice::SpuriousFailure
                if !self.threads[decision.thread].is_at_a_chosen_site && !self.random.one_in(8) =>
            {
                None
            }
            _ => blind.choose(decision),
        }
    }
}
