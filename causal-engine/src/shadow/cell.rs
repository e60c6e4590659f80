//! The history of eight aligned bytes.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::entries::{ConflictCheck, Entry, HappensBefore};
use super::lock::{Guard, LockWord};
use super::record::{AccessKind, Bytes, Record};
use super::spill::Spill;
use crate::clock::Count;
use crate::event::ContextId;
use crate::memory_model::Locations;

/// The spill holds something.
const SPILLED: u64 = 2;

/// Stays the same for as long as no atomic in a cell is written or freed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Version(u64);

impl Version {
    /// The version of a cell with no recorded write to an atomic.
    pub const UNWRITTEN: Version = Version(0);
}

/// All zeroes is a cell with no history.
#[repr(C, align(32))]
pub(crate) struct Cell {
    records: [AtomicU64; 2],
    contexts: [AtomicU32; 2],
    /// The address of the spill, if there ever was one, and `SPILLED`.
    link: LockWord,
}

impl Cell {
    /// Takes no lock and stores nothing. A record of the caller's present epoch cannot go away
    /// meanwhile, since no other thread is ordered after it yet.
    #[inline(always)]
    pub fn covers(&self, new: Record) -> bool {
        self.covers_directly(new) || self.spill_covers(new)
    }

    #[inline(always)]
    pub fn spill_covers(&self, new: Record) -> bool {
        let link = self.link.contents();
        link & SPILLED != 0 && spill_of(link).covers(new)
    }

    #[inline(always)]
    pub fn covers_directly(&self, new: Record) -> bool {
        Record(self.records[0].load(Relaxed)).covers(new)
            || Record(self.records[1].load(Relaxed)).covers(new)
    }

    /// `None` while it is locked. An atomic is written only under the lock, so a value that was
    /// read before this call is no newer than the version.
    #[inline(always)]
    pub fn version(&self) -> Option<Version> {
        self.link.contents_if_unlocked().map(version_of)
    }

    #[inline(always)]
    pub fn is_blank(&self) -> bool {
        // A locked cell may be about to get a record.
        let is_unused =
            matches!(self.link.contents_if_unlocked(), Some(link) if link & SPILLED == 0);
        let records = Record(self.records[0].load(Relaxed) | self.records[1].load(Relaxed));
        is_unused && records.is_vacant()
    }

    /// Gives a blank cell its first record. No other thread can be using it.
    pub fn fill(&self, record: Record, context: ContextId) {
        self.entry(0).set(record, context);
    }

    /// Whether it holds this very borrow. A borrow of another type conflicts with other writes, so
    /// unlike other records it must match in its context too.
    #[inline]
    pub fn covers_borrow(&self, new: Record, context: ContextId) -> bool {
        let link = self.link.contents();
        self.entry(0).is_same_borrow(new, context)
            || self.entry(1).is_same_borrow(new, context)
            || link & SPILLED != 0
                && spill_of(link).run(new).any(|it| it.is_same_borrow(new, context))
    }

    #[inline(always)]
    pub fn lock(&self) -> Locked<'_> {
        Locked { cell: self, link: self.link.lock() }
    }

    #[inline(always)]
    fn entry(&self, index: usize) -> Entry<'_> {
        Entry { record: &self.records[index], context: &self.contexts[index] }
    }
}

#[inline(always)]
fn spill_of(link: u64) -> Spill {
    // SAFETY: callers pass a link that holds an address, which came from `Spill::address`.
    unsafe { Spill::at((link & !SPILLED) as usize) }
}

#[inline(always)]
fn version_of(link: u64) -> Version {
    match link & SPILLED {
        0 => Version::UNWRITTEN,
        _ => Version(spill_of(link).changes().load(Relaxed)),
    }
}

/// The right to change a cell and its spill.
pub(crate) struct Locked<'a> {
    cell: &'a Cell,
    link: Guard<'a>,
}

impl<'a> Locked<'a> {
    #[inline(always)]
    pub fn covers_directly(&self, new: Record) -> bool {
        self.cell.covers_directly(new)
    }

    /// Checks `new` against the history, and adds it.
    #[inline]
    pub fn record(&mut self, new: Record, context: ContextId, check: &mut impl ConflictCheck) {
        if new.kind() == AccessKind::BORROW {
            let spill = (self.link.contents & SPILLED != 0).then(|| spill_of(self.link.contents));
            let spilled = spill.into_iter().flat_map(|spill| spill.run(new));
            spilled.for_each(|entry| entry.drop_if_repeated(new, context));
            (0..2).for_each(|index| self.cell.entry(index).drop_if_repeated(new, context));
        }
        let new = if self.check_against(new, check) { new.conflicted() } else { new };
        if self.link.contents & SPILLED != 0 && new.kind().subsumes(AccessKind::WRITE) {
            // It may have emptied the spill, which opens the short ways again.
            spill_of(self.link.contents).compact();
        }
        self.add(new, context);
    }

    /// Adds `new` with no check.
    #[inline(always)]
    pub fn add(&mut self, new: Record, context: ContextId) {
        let (first, second) = (self.cell.entry(0), self.cell.entry(1));
        if first.absorb(new, context) || second.absorb(new, context) {
            return;
        }
        if first.record().is_vacant() {
            first.set(new, context);
        } else if second.record().is_vacant() {
            second.set(new, context);
        } else {
            let address = self.spill().insert(new, context).address();
            self.link.contents = address as u64 | SPILLED;
        }
    }

    /// The entry that `new` may simply replace, as a repeat of it in a later epoch.
    #[inline(always)]
    pub fn renewed_by(&self, new: Record, first: Count) -> Option<Entry<'a>> {
        if !new.kind().is_renewable() {
            None
        } else if self.cell.entry(0).is_renewed_by(new, first) {
            Some(self.cell.entry(0))
        } else if self.cell.entry(1).is_renewed_by(new, first) {
            Some(self.cell.entry(1))
        } else if self.link.contents & SPILLED != 0 {
            spill_of(self.link.contents).renewed_by(new, first)
        } else {
            None
        }
    }

    /// `record`, for the usual case: no race, no spilled entry and room in the cell. Otherwise it
    /// changes nothing and returns false.
    #[inline(always)]
    pub fn try_record(
        &mut self,
        new: Record,
        context: ContextId,
        thread: &impl HappensBefore,
    ) -> bool {
        if self.link.contents & SPILLED != 0 && !spill_of(self.link.contents).records().is_empty() {
            return false;
        }
        let (first, second) = (self.cell.entry(0), self.cell.entry(1));
        if second.record().is_vacant() && first.is_replaced_by(new, thread) {
            first.set(new, context);
            return true;
        }
        let Some(of_first) = first.left_after(new, thread) else { return false };
        let Some(of_second) = second.left_after(new, thread) else { return false };
        let (entry, old, other, of_other) = if first.is_same_access(new, context) {
            (first, of_first, second, of_second)
        } else if second.is_same_access(new, context) {
            (second, of_second, first, of_first)
        } else if of_first.is_vacant() {
            (first, of_first, second, of_second)
        } else if of_second.is_vacant() {
            (second, of_second, first, of_first)
        } else {
            return false;
        };
        entry.set(new.with_bytes_of(old), context);
        other.record.store(of_other.0, Relaxed);
        true
    }

    /// Checks `free` against the history, and ends the history of its bytes.
    #[inline(always)]
    pub fn clear(&mut self, free: Record, check: &mut impl ConflictCheck) {
        self.check_against(free, check);
        let bytes = free.shared_bytes(free);
        for record in &self.cell.records {
            record.store(Record(record.load(Relaxed)).without(bytes).0, Relaxed);
        }
        if self.link.contents & SPILLED != 0 {
            self.clear_spill(bytes);
        }
    }

    pub fn records(&self) -> impl Iterator<Item = Record> {
        let spilled = if self.link.contents & SPILLED == 0 {
            &[]
        } else {
            spill_of(self.link.contents).records()
        };
        let records = self.cell.records.iter().chain(spilled);
        records.map(|record| Record(record.load(Relaxed))).filter(|record| !record.is_vacant())
    }

    #[inline(always)]
    pub fn version(&self) -> Version {
        version_of(self.link.contents)
    }

    #[inline(always)]
    pub fn advance_version(&mut self) -> Version {
        let changes = self.spill().changes();
        let version = changes.load(Relaxed) + 1;
        changes.store(version, Relaxed);
        Version(version)
    }

    /// The state of the atomics in these bytes.
    #[inline(always)]
    pub fn locations(&mut self) -> &mut Locations {
        // SAFETY: the lock is held for as long as the result is borrowed.
        unsafe { &mut *self.spill().locations() }
    }

    #[inline(always)]
    fn check_against(&mut self, new: Record, check: &mut impl ConflictCheck) -> bool {
        let raced = self.cell.entry(0).check_against(new, check)
            | self.cell.entry(1).check_against(new, check);
        raced
            | (self.link.contents & SPILLED != 0
                && spill_of(self.link.contents).check_against(new, check))
    }

    fn clear_spill(&mut self, bytes: Bytes) {
        self.advance_version();
        let no_entries = spill_of(self.link.contents).forget(bytes);
        if self.locations().forget(bytes.0) && no_entries {
            self.link.contents &= !SPILLED;
        }
    }

    #[inline(always)]
    fn spill(&mut self) -> Spill {
        if self.link.contents == 0 {
            self.link.contents |= Spill::new().address() as u64;
        }
        self.link.contents |= SPILLED;
        spill_of(self.link.contents)
    }
}
