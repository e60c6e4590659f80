//! What the detector asks and tells the scheduler of a run.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::Ordering;

use crate::clock::Epoch;
use crate::event::{Event, EventKind};
use crate::memory_model::Period;

/// Each call is about the calling thread's execution.
pub trait WeakMemory: Sync {
    /// How many stores are newer than the one that the access reads, or that a store goes right after.
    fn pick_store(&self, access: &AtomicAccess<'_>) -> usize;
    /// `None` once loads read only the latest store.
    fn period(&self) -> Option<Period>;
    /// Called for each store made while there is no period.
    fn note_store(&self, address: usize, value: u64);
    /// How many older stores of an atomic to keep.
    fn stores_kept(&self) -> usize;

    /// Called after an atomic operation or a fence.
    fn note_completion(&self, moment: Moment<'_>);
    /// Whether to call `note_access`.
    fn wants_accesses(&self) -> bool;
    /// Called for each plain access that is new to its history.
    fn note_access(&self, event: &Event, holds_lock: bool);

    /// Called for each block that the thread frees.
    fn note_free(&self, block: Range<usize>);
    /// Called for each value that may be an address, and that an atomic of the program's holds as the thread uses it.
    fn note_pointer(&self, value: u64, epoch: Epoch);
    /// Called for each block that the thread frees and that stays out of use.
    fn note_quarantine(&self, block: Range<usize>, moment: Moment<'_>);
}

/// An atomic operation that is about to take its place among the stores.
pub struct AtomicAccess<'a> {
    pub address: usize,
    /// Whether the run has not touched this atomic yet.
    pub is_first: bool,
    pub effect: Effect<'a>,
    /// The ordering of the operation if it writes, and its ordering if it does not.
    pub orderings: [Ordering; 2],
    /// How many stores before the latest are kept.
    pub older_stores: usize,
    /// How many of the newest stores a load may read, given whether it is `SeqCst`, if such operations are ordered as they run.
    pub readable: &'a dyn Fn(bool) -> usize,
    /// The value of the store of an age.
    pub value: &'a dyn Fn(usize) -> u64,
    /// Whether the store of an age comes from a read-modify-write.
    pub is_update: &'a dyn Fn(usize) -> bool,
    /// Whether a write of it would release nothing, by its ordering or through a fence.
    pub releases_nothing: bool,
    /// Whoever picks the store may set this.
    pub treatment: &'a Cell<Treatment>,
}

/// What becomes of an operation that would write.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Treatment {
    #[default]
    Write,
    /// It writes the value that it reads and releases nothing, so it makes no new store.
    KeepStore,
    /// It is a weak exchange, and fails spuriously.
    Fail,
}

/// What an atomic operation does to its atomic. Values are zero-extended.
#[derive(Clone, Copy)]
pub enum Effect<'a> {
    Load,
    Store(u64),
    /// The function gives the new value from the old one, and may be called repeatedly.
    Update(&'a dyn Fn(u64) -> u64),
    Exchange {
        expected: u64,
        new: u64,
    },
}

impl Effect<'_> {
    /// What the operation writes if it reads `old`.
    #[inline(always)]
    pub fn result(self, old: u64) -> Option<u64> {
        match self {
            Effect::Load => None,
            Effect::Store(value) => Some(value),
            Effect::Update(change) => Some(change(old)),
            Effect::Exchange { expected, new } => {
                if old == expected {
                    Some(new)
                } else {
                    None
                }
            }
        }
    }

    #[inline(always)]
    pub fn kind(self) -> EventKind {
        match self {
            Effect::Load => EventKind::Load,
            Effect::Store(_) => EventKind::Store,
            Effect::Update(_) | Effect::Exchange { .. } => EventKind::Update,
        }
    }
}

/// A thread's place in the happened-before order.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub epoch: Epoch,
    pub is_after: &'a dyn Fn(Epoch) -> bool,
}
