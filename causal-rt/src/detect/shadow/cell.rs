//! The history of eight aligned bytes.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::entries::{Entry, Judge};
use super::spill::Spill;
use crate::detect::atomic::Locations;
use crate::detect::context::ContextId;
use crate::detect::record::{Bytes, Record};
use crate::os::Backoff;

const LOCKED: u64 = 1;
/// The spill holds something.
const SPILLED: u64 = 2;

/// All zeroes is a cell with no history.
#[repr(C, align(32))]
pub(in crate::detect) struct Cell {
    records: [AtomicU64; 2],
    contexts: [AtomicU32; 2],
    /// The address of the spill, if there ever was one, and the two flags.
    link: AtomicU64,
}

impl Cell {
    /// Takes no lock and stores nothing. A record of the caller's present epoch cannot go away
    /// meanwhile, since no other thread is ordered after it yet.
    #[inline(always)]
    pub fn covers(&self, new: Record) -> bool {
        if Record(self.records[0].load(Relaxed)).covers(new)
            || Record(self.records[1].load(Relaxed)).covers(new)
        {
            return true;
        }
        let link = self.link.load(Acquire);
        link & SPILLED != 0 && spill_of(link).covers(new)
    }

    #[inline(always)]
    pub fn is_blank(&self) -> bool {
        let records = Record(self.records[0].load(Relaxed) | self.records[1].load(Relaxed));
        records.is_vacant() && self.link.load(Relaxed) & SPILLED == 0
    }

    #[inline(always)]
    pub fn lock(&self) -> Locked<'_> {
        let link = self.link.load(Relaxed) & !LOCKED;
        match self.link.compare_exchange(link, link | LOCKED, Acquire, Relaxed) {
            Ok(_) => Locked { cell: self, link },
            Err(_) => self.lock_contended(),
        }
    }

    #[cold]
    fn lock_contended(&self) -> Locked<'_> {
        let mut backoff = Backoff::default();
        loop {
            backoff.pause();
            let link = self.link.load(Relaxed);
            if link & LOCKED == 0
                && self.link.compare_exchange(link, link | LOCKED, Acquire, Relaxed).is_ok()
            {
                return Locked { cell: self, link };
            }
        }
    }

    #[inline(always)]
    fn entry(&self, index: usize) -> Entry<'_> {
        Entry { record: &self.records[index], context: &self.contexts[index] }
    }
}

#[inline(always)]
fn spill_of(link: u64) -> Spill {
    // SAFETY: callers pass a link that holds an address, which came from `Spill::address`.
    unsafe { Spill::at((link & !(LOCKED | SPILLED)) as usize) }
}

/// The right to change a cell and its spill.
pub(in crate::detect) struct Locked<'a> {
    cell: &'a Cell,
    /// What the cell's link becomes on unlocking.
    link: u64,
}

impl Locked<'_> {
    #[inline(always)]
    pub fn covers(&self, new: Record) -> bool {
        self.cell.covers(new)
    }

    /// Checks `new` against the history, and adds it.
    #[inline(always)]
    pub fn record(&mut self, new: Record, context: ContextId, judge: &mut impl Judge) {
        let new = if self.meet(new, judge) { new.raced() } else { new };
        let (first, second) = (self.cell.entry(0), self.cell.entry(1));
        if first.absorb(new, context) || second.absorb(new, context) {
            return;
        }
        if first.record().is_vacant() {
            first.set(new, context);
        } else if second.record().is_vacant() {
            second.set(new, context);
        } else {
            self.link = self.spill().insert(new, context).address() as u64 | SPILLED;
        }
    }

    /// Checks `free` against the history, and ends the history of its bytes.
    #[inline(always)]
    pub fn clear(&mut self, free: Record, judge: &mut impl Judge) {
        self.meet(free, judge);
        let bytes = free.shared_bytes(free);
        for record in &self.cell.records {
            record.store(Record(record.load(Relaxed)).without(bytes).0, Relaxed);
        }
        if self.link & SPILLED != 0 {
            self.clear_spill(bytes);
        }
    }

    /// The state of the atomics in these bytes.
    #[inline(always)]
    pub fn locations(&mut self) -> &mut Locations {
        // SAFETY: the lock is held for as long as the result is borrowed.
        unsafe { &mut *self.spill().locations() }
    }

    #[inline(always)]
    fn meet(&mut self, new: Record, judge: &mut impl Judge) -> bool {
        let raced = self.cell.entry(0).meet(new, judge) | self.cell.entry(1).meet(new, judge);
        raced | (self.link & SPILLED != 0 && spill_of(self.link).meet(new, judge))
    }

    fn clear_spill(&mut self, bytes: Bytes) {
        let no_entries = spill_of(self.link).forget(bytes);
        if self.locations().forget(bytes) && no_entries {
            self.link &= !SPILLED;
        }
    }

    #[inline(always)]
    fn spill(&mut self) -> Spill {
        if self.link == 0 {
            self.link = Spill::new().address() as u64;
        }
        self.link |= SPILLED;
        spill_of(self.link)
    }
}

impl Drop for Locked<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.cell.link.store(self.link, Release);
    }
}
