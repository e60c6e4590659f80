//! Weak memory: which older stores a load may still read.
//!
//! The method follows Lidbury and Donaldson, "Dynamic Race Detection for C++11" (POPL 2017), with
//! C++20's rules for `SeqCst`. The single order of `SeqCst` operations is the order of execution. A
//! store may also go before others that its thread has not seen. So no forbidden outcome appears, but
//! some allowed ones do not: load buffering, and those that need another order of `SeqCst` operations.

use std::collections::VecDeque;

use super::store::Store;
use crate::clock::{Epoch, VectorTime};

const FENCES_KEPT: usize = 64;

/// A place in the single order of `SeqCst` operations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(u64);

/// A stretch of virtual time. When it ends, its stores become visible to every thread, as C++20 asks
/// "within a reasonable amount of time".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Period(pub u32);

/// The events that wrote or read a store. A load after any of them cannot read an older one.
#[derive(Default)]
struct Observations {
    /// The first for each slot.
    events: Vec<Epoch>,
    first_seq_cst: Option<Position>,
}

/// What a load must not go back behind, besides what happened before it.
#[derive(Clone, Default)]
pub(crate) struct ReadBound {
    /// `SeqCst` accesses before this.
    position: Position,
    /// Accesses that happened before this.
    time: VectorTime,
}

pub(crate) struct History {
    pub group: u64,
    period: Period,
    latest: Observations,
    /// Newest first.
    older: VecDeque<(Store, Observations)>,
}

impl History {
    pub fn new(group: u64) -> Box<History> {
        Box::new(History {
            group,
            period: Period(0),
            latest: Observations::default(),
            older: VecDeque::new(),
        })
    }

    pub fn enter(&mut self, period: Period) {
        if std::mem::replace(&mut self.period, period) != period {
            self.older.clear();
        }
    }

    /// Keeps `latest`, which a new store is about to replace.
    pub fn supersede(&mut self, latest: &Store, stores_kept: usize) {
        self.older.truncate(stores_kept - 1);
        self.older.push_front((latest.clone(), std::mem::take(&mut self.latest)));
    }

    /// Puts `store` before the `age` newest, of which there is at least one.
    pub fn insert(&mut self, age: usize, store: Store) {
        self.older.insert(age - 1, (store, Observations::default()));
    }

    pub fn older_mut(&mut self, age: usize) -> &mut Store {
        &mut self.older[age - 1].0
    }

    /// Whether this run has not touched the atomic yet.
    pub fn is_empty(&self) -> bool {
        self.older.is_empty() && self.latest.events.is_empty()
    }

    pub fn older_stores(&self) -> usize {
        self.older.len()
    }

    /// How many stores a load may read, counting back from the latest.
    pub fn readable(&self, is_after: impl Fn(Epoch) -> bool, bound: &ReadBound) -> usize {
        let is_seen = |observations: &Observations| {
            observations.first_seq_cst.is_some_and(|position| position < bound.position)
                || observations
                    .events
                    .iter()
                    .any(|&event| is_after(event) || bound.time.follows(event))
        };
        let mut all = std::iter::once(&self.latest).chain(self.older.iter().map(|(_, seen)| seen));
        all.position(is_seen).unwrap_or(self.older.len()) + 1
    }

    /// The store `age` places before the latest; `None` for the latest itself.
    pub fn older(&self, age: usize) -> Option<&Store> {
        Some(&self.older[age.checked_sub(1)?].0)
    }

    pub fn witness(&mut self, age: usize, event: Epoch, seq_cst: Option<Position>) {
        let observations = match age {
            0 => &mut self.latest,
            _ => &mut self.older[age - 1].1,
        };
        if observations.events.iter().all(|first| first.slot != event.slot) {
            observations.events.push(event);
        }
        observations.first_seq_cst = observations.first_seq_cst.or(seq_cst);
    }
}

/// The `SeqCst` operations of one run.
#[derive(Default)]
pub(crate) struct SeqCstOrder {
    next: Position,
    /// Newest first, each with all that precedes it or any earlier fence.
    fences: VecDeque<(Epoch, ReadBound)>,
    /// Of the newest fence that is no longer kept. It binds every load, which forbids too much
    /// rather than too little.
    oldest: ReadBound,
}

impl SeqCstOrder {
    pub(crate) fn access(&mut self) -> Position {
        let position = self.next;
        self.next.0 += 1;
        position
    }

    pub(crate) fn fence(&mut self, event: Epoch, time_after: &VectorTime) {
        let mut bound = self.for_seq_cst_load();
        bound.time.join(time_after);
        self.fences.push_front((event, bound));
        if self.fences.len() > FENCES_KEPT {
            self.oldest = self.fences.pop_back().expect("there are fences").1;
        }
    }

    /// It comes after every `SeqCst` access and fence so far.
    pub(crate) fn for_seq_cst_load(&self) -> ReadBound {
        let newest = self.fences.front().map_or(&self.oldest, |(_, bound)| bound);
        ReadBound { position: self.next, time: newest.time.clone() }
    }

    /// It is bound by the newest fence that happened before it.
    pub(crate) fn for_weaker_load(&self, is_after: impl Fn(Epoch) -> bool) -> ReadBound {
        let fence = self.fences.iter().find(|(event, _)| is_after(*event));
        fence.map_or(&self.oldest, |(_, bound)| bound).clone()
    }
}
