//! The part of a cell's history that does not fit in the cell.
//!
//! Entries are sorted by kind and slot, so that one of a thousand concurrent readers looks only at
//! the writes and at its own entry. A block stays with its cell and is never freed, because
//! readers search it without the lock; blocks double, so the outgrown ones at most double the cost.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::entries::{ConflictCheck, Entry};
use super::record::{Bytes, Record};
use crate::clock::Count;
use crate::event::ContextId;
use crate::memory_model::Locations;
use crate::sys::arena;

/// With the header, this fills one cache line.
const FIRST_CAPACITY: usize = 3;
const CACHE_LINE: usize = 64;
/// Up to this length a scan is quicker than a search.
const SHORT: usize = 8;

/// Followed by `capacity` records, then as many contexts.
#[repr(C, align(8))]
struct Header {
    length: AtomicU32,
    capacity: u32,
    /// Counts the changes to `locations`.
    changes: AtomicU64,
    locations: UnsafeCell<Locations>,
}

/// All but `covers` and `changes` need the cell's lock.
#[derive(Clone, Copy)]
pub(super) struct Spill(*const Header);

impl Spill {
    pub fn new() -> Spill {
        Spill::with_capacity(FIRST_CAPACITY)
    }

    fn with_capacity(capacity: usize) -> Spill {
        let layout = Layout::from_size_align(size_of::<Header>() + 12 * capacity, CACHE_LINE);
        let header = arena::DENSE.allocate(layout.expect("fits in memory")).cast::<Header>();
        // SAFETY: the block is new, and zeroes are valid for all the rest of it.
        unsafe { (*header).capacity = capacity as u32 };
        Spill(header)
    }

    /// # Safety
    /// `address` came from `Spill::address`.
    #[inline(always)]
    pub unsafe fn at(address: usize) -> Spill {
        Spill(address as *const Header)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    fn header(self) -> &'static Header {
        // SAFETY: blocks are never freed.
        unsafe { &*self.0 }
    }

    #[inline(always)]
    pub fn locations(self) -> *mut Locations {
        self.header().locations.get()
    }

    #[inline(always)]
    pub fn changes(self) -> &'static AtomicU64 {
        &self.header().changes
    }

    #[inline(always)]
    pub fn records(self) -> &'static [AtomicU64] {
        let length = self.header().length.load(Relaxed) as usize;
        // SAFETY: the records follow the header, and the length is never above the capacity.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast(), length) }
    }

    #[inline(always)]
    fn entry(self, index: usize) -> Entry<'static> {
        let capacity = self.header().capacity as usize;
        assert!(index < capacity);
        // SAFETY: both arrays have `capacity` elements.
        unsafe {
            let records = self.0.add(1).cast::<AtomicU64>();
            let contexts = records.add(capacity).cast::<AtomicU32>();
            Entry { record: &*records.add(index), context: &*contexts.add(index) }
        }
    }

    #[inline]
    fn first_from(self, key: u64) -> usize {
        self.records().partition_point(|record| Record(record.load(Relaxed)).sort_key() < key)
    }

    /// The entries with the kind and slot of `record`.
    fn run_of(self, record: Record) -> Range<usize> {
        let (key, start) = (record.sort_key(), self.first_from(record.sort_key()));
        let rest = self.records().iter().skip(start);
        start..start + rest.take_while(|next| Record(next.load(Relaxed)).sort_key() == key).count()
    }

    pub fn run(self, record: Record) -> impl Iterator<Item = Entry<'static>> {
        self.run_of(record).map(move |index| self.entry(index))
    }

    /// While another thread moves entries this may miss one, which only costs the slow path.
    #[inline(always)]
    pub fn covers(self, new: Record) -> bool {
        let records = self.records();
        if records.len() > SHORT {
            return self.search_covers(new);
        }
        // Not an iterator: unoptimised, that costs several calls an entry.
        let mut index = records.len();
        while index > 0 {
            index -= 1;
            if Record(records[index].load(Relaxed)).covers(new) {
                return true;
            }
        }
        false
    }

    #[inline(never)]
    fn search_covers(self, new: Record) -> bool {
        self.run_of(new).any(|index| self.entry(index).record().covers(new))
    }

    #[inline(always)]
    pub fn check_against(self, new: Record, check: &mut impl ConflictCheck) -> bool {
        match self.records().len() {
            0 => false,
            length @ ..=SHORT => self.check_range(0..length, new, check),
            _ => self.check_conflicting_kinds(new, check),
        }
    }

    #[inline(always)]
    fn check_range(self, range: Range<usize>, new: Record, check: &mut impl ConflictCheck) -> bool {
        let mut raced = false;
        for index in range {
            raced |= self.entry(index).check_against(new, check);
        }
        raced
    }

    fn check_conflicting_kinds(self, new: Record, check: &mut impl ConflictCheck) -> bool {
        let (mut raced, mut start, mut scanned) = (false, 0, 0);
        while start < self.records().len() {
            let first = self.entry(start).record();
            let end = self.first_from(first.next_kind_key());
            if first.kind().may_conflict(new.kind()) {
                raced |= self.check_range(start..end, new, check);
                scanned += end - start;
            } else if first.kind() == new.kind() {
                self.check_range(self.run_of(new), new, check);
            }
            start = end;
        }
        if scanned > SHORT {
            self.compact();
        }
        raced
    }

    #[inline(always)]
    pub fn renewed_by(self, new: Record, first: Count) -> Option<Entry<'static>> {
        let records = self.records();
        let start = if records.len() > SHORT { self.first_from(new.sort_key()) } else { 0 };
        let (mut index, end) = (start, records.len().min(start + SHORT));
        while index < end && !Record(records[index].load(Relaxed)).is_repeated_by(new) {
            index += 1;
        }
        let is_found = index < end && self.entry(index).is_renewed_by(new, first);
        if is_found { Some(self.entry(index)) } else { None }
    }

    /// Returns the block that now holds the entries.
    pub fn insert(mut self, new: Record, context: ContextId) -> Spill {
        if self.records().len() <= SHORT && self.reuse_place(new, context) {
            return self;
        }
        let run = self.run_of(new);
        if run.clone().any(|index| self.entry(index).absorb(new, context)) {
            return self;
        }
        if let Some(vacant) = run.map(|i| self.entry(i)).find(|entry| entry.record().is_vacant()) {
            vacant.set(new, context);
            return self;
        }
        let capacity = self.header().capacity as usize;
        if self.records().len() == capacity && self.compact() == capacity {
            self = self.grown();
        }
        let (position, length) = (self.first_from(new.sort_key()), self.records().len());
        for index in (position..length).rev() {
            self.entry(index + 1).copy_from(self.entry(index));
        }
        self.entry(position).set(new, context);
        self.header().length.store(length as u32 + 1, Relaxed);
        self
    }

    /// Puts `new` in a vacant entry whose place in the order fits it.
    #[inline(always)]
    fn reuse_place(self, new: Record, context: ContextId) -> bool {
        let (records, key) = (self.records(), new.sort_key());
        let key_at =
            |index: usize| records.get(index).map(|it| Record(it.load(Relaxed)).sort_key());
        let place = (0..records.len()).find(|&index| {
            self.entry(index).record().is_vacant()
                && key_at(index.wrapping_sub(1)).is_none_or(|before| before <= key)
                && key_at(index + 1).is_none_or(|after| key <= after)
        });
        place.map(|index| self.entry(index).set(new, context)).is_some()
    }

    /// Ends the history of `bytes`, and says whether no entry is left.
    pub fn forget(self, bytes: Bytes) -> bool {
        for record in self.records() {
            record.store(Record(record.load(Relaxed)).without(bytes).0, Relaxed);
        }
        self.compact() == 0
    }

    /// Removes vacant entries, and returns the new length.
    pub fn compact(self) -> usize {
        let mut kept = 0;
        for index in 0..self.records().len() {
            if !self.entry(index).record().is_vacant() {
                if kept < index {
                    self.entry(kept).copy_from(self.entry(index));
                }
                kept += 1;
            }
        }
        self.header().length.store(kept as u32, Relaxed);
        kept
    }

    #[cold]
    fn grown(self) -> Spill {
        let length = self.records().len();
        let larger = Spill::with_capacity(2 * length);
        (0..length).for_each(|index| larger.entry(index).copy_from(self.entry(index)));
        larger.header().length.store(length as u32, Relaxed);
        larger.changes().store(self.changes().load(Relaxed), Relaxed);
        // SAFETY: the cell's lock is held, and unlocked readers never look at the locations.
        unsafe { std::ptr::swap(self.locations(), larger.locations()) };
        larger
    }
}
