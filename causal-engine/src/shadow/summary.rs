//! The history of a page as a few access sets, each with one bit for a byte.
//!
//! A loop over an array makes the same access to most of a page. A set holds all those of one epoch
//! in a thirty-second of the room of cells. It is checked once, against the whole of each other set,
//! so two sets of conflicting kinds are always ordered, and a summary holds no race. Whatever it
//! cannot hold expands it into cells, for good: an atomic, a possible race, or too many sets.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};

use super::access_set::{AccessSet, SetLink, Span, WORD_SPAN, WORDS};
use super::entries::HappensBefore;
use super::filled;
use super::page::{GRANULE, PAGE, Page};
use super::record::{AccessKind, Bytes, Record};
use crate::clock::Slot;
use crate::event::ContextId;
use crate::sys::{self, barrier};

const SETS: usize = 8;
const HINTS: usize = 16;

/// A page with this many small sets, and no others, holds small objects and will expand anyway.
const MOST_SMALL_SETS: usize = 3;
/// A page whose set has had this many insertions is likely to get enough to repay a heavy fence.
const FENCED_INSERTIONS: u32 = 64;

/// For each set, one bit for each other set that stands for it in the bytes that they share.
type Subsumers = [u8; SETS];

#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Summary {
    is_expanded: AtomicBool,
    /// Whether insertions end in a light fence.
    is_light: AtomicBool,
    /// By slot and kind, the set that was last inserted into.
    hints: [SetLink; HINTS],
    /// The sets that are made come first.
    sets: [SetLink; SETS],
    /// This lock also guards every change but the insertion of bytes.
    subsumers: Mutex<Subsumers>,
}

impl Summary {
    #[inline(always)]
    fn hint(&self, new: Record, kind: AccessKind) -> &SetLink {
        &self.hints[(2 * new.epoch().slot.index() + kind.writes() as usize) % HINTS]
    }

    /// The set of `new`, which is of `kind`, that was last inserted into. `new` has all eight bytes, as in every method here.
    #[inline(always)]
    pub fn hinted(&self, new: Record, kind: AccessKind) -> Option<&'static AccessSet> {
        match self.hint(new, kind).get() {
            Some(set) if set.record().0 == new.0 => Some(set),
            _ => None,
        }
    }

    /// The next step of a loop: adds `span` to that set, if the set has the `key` and so needs no fence. Returns whether it has.
    #[inline(always)]
    pub fn extend(&self, span: Span, new: Record, key: u64) -> bool {
        let Some(set) = self.hinted(new, new.kind()).filter(|set| set.key.load(Relaxed) == key)
        else {
            return false;
        };
        set.insert(span);
        barrier::light();
        !self.is_expanded()
    }

    /// Whether one set has all of `range`, which is within the page.
    #[inline(always)]
    fn covers_range(&self, range: &Range<usize>, new: Record) -> bool {
        let has_all = |set: &AccessSet| Span::all_of(range).all(|span| set.contains(span));
        self.made().any(|set| set.record().covers(new) && has_all(set)) && !self.is_expanded()
    }

    /// Whether recording `new` would add nothing.
    #[inline(always)]
    pub fn covers(&self, span: Span, new: Record) -> bool {
        self.made().any(|set| set.record().covers(new) && set.contains(span)) && !self.is_expanded()
    }

    /// Adds `span` to the set of `new`, if there is one, and says whether that will last. It takes no
    /// lock. Once the page needs no fences, later accesses with `key` may extend the set.
    #[inline(always)]
    pub fn try_insert(
        &self,
        span: Span,
        new: Record,
        context: ContextId,
        key: impl FnOnce() -> u64,
    ) -> Option<bool> {
        let set = self.set_of(new, context)?;
        set.insert(span);
        let hint = self.hint(new, new.kind());
        if !hint.get().is_some_and(|it| std::ptr::eq(it, set)) {
            hint.set(set);
        }
        if self.is_light.load(SeqCst) {
            set.key.store(key(), Relaxed);
            barrier::light();
            return Some(!self.is_expanded());
        }
        self.count_insertion(set);
        Some(self.confirm())
    }

    #[inline(never)]
    fn count_insertion(&self, set: &AccessSet) {
        let insertions = set.insertions.load(Relaxed) + 1;
        set.insertions.store(insertions, Relaxed);
        if insertions == FENCED_INSERTIONS && barrier::is_available() {
            let _subsumers = sys::lock(&self.subsumers);
            self.is_light.store(true, SeqCst);
        }
    }

    /// Whether a thread other than `by` may have made an insertion that cannot be seen yet.
    fn may_lag(&self, by: Slot) -> bool {
        self.is_light.load(SeqCst) && self.live().any(|(_, set)| set.record().epoch().slot != by)
    }

    /// Checks and records `new` in `range`, which is within the page. Returns whether any of it was
    /// new, or `None` if it must go into cells.
    pub(super) fn record(
        &self,
        range: &Range<usize>,
        new: Record,
        context: ContextId,
        thread: &impl HappensBefore,
    ) -> Option<bool> {
        if self.covers_range(range, new) {
            return Some(false);
        }
        let open = || self.open(range, new, context, thread);
        let set = self.set_of(new, context).or_else(open)?;
        set.insert_range(range);
        self.confirm().then_some(true)
    }

    #[inline(always)]
    fn set_of(&self, new: Record, context: ContextId) -> Option<&AccessSet> {
        self.made()
            .find(|set| set.record().0 == new.0 && set.context.load(Relaxed) == context.bits())
    }

    /// Whether the bytes just inserted will reach the cells of any expansion. That sets the flag,
    /// fences and reads the bitmaps, so as in Dekker's algorithm one of the two sees the other.
    #[inline(always)]
    fn confirm(&self) -> bool {
        fence(SeqCst);
        !self.is_expanded()
    }

    #[inline(always)]
    fn is_expanded(&self) -> bool {
        self.is_expanded.load(Relaxed)
    }

    #[inline(always)]
    fn made(&self) -> impl Iterator<Item = &'static AccessSet> {
        self.sets.iter().map_while(SetLink::get)
    }

    /// The sets that are not vacant, with their places.
    fn live(&self) -> impl Iterator<Item = (usize, &'static AccessSet)> {
        self.made().enumerate().filter(|(_, set)| !set.record().is_vacant())
    }

    /// Starts a set for `range`, unless it might race with another or there is no room.
    #[inline(never)]
    fn open(
        &self,
        range: &Range<usize>,
        new: Record,
        context: ContextId,
        thread: &impl HappensBefore,
    ) -> Option<&AccessSet> {
        let subsumers = &mut *sys::lock(&self.subsumers);
        if self.is_expanded() {
            return None;
        }
        if self.live().next().is_none() {
            *subsumers = Subsumers::default();
            filled::with_fill(range.start, |write, context| {
                self.sets[0].get_or_make().start(write, context, true)
            });
        }
        for (place, set) in self.live() {
            if thread.is_after(set.record().epoch()) {
                if subsumers[place] != 0
                    && set.is_large()
                    && self.is_subsumed(set, subsumers[place])
                {
                    set.vacate();
                    subsumers.iter_mut().for_each(|others| *others &= !(1 << place));
                }
            } else if new.kind().may_conflict(set.record().kind()) {
                return None;
            }
        }
        if self.live().nth(MOST_SMALL_SETS - 1).is_some()
            && !self.live().any(|(_, set)| set.is_large())
        {
            return None;
        }
        let own =
            self.sets.iter().position(|it| it.get().is_none_or(|set| set.record().is_vacant()))?;
        subsumers[own] = 0;
        for (place, set) in self.live() {
            let old = set.record();
            if new.kind().subsumes(old.kind()) && thread.is_after(old.epoch()) {
                subsumers[place] |= 1 << own;
            } else if old.covers(new) {
                subsumers[own] |= 1 << place;
            }
        }
        let set = self.sets[own].get_or_make();
        set.start(new, context, range.len() == PAGE);
        Some(set)
    }

    fn is_subsumed(&self, set: &AccessSet, subsumers: u8) -> bool {
        self.live().any(|(place, other)| subsumers >> place & 1 == 1 && other.is_full())
            || self.remaining(set, subsumers) == [0; WORDS]
    }

    /// The bitmap of `set`, less the bytes in which its `subsumers` stand for it.
    fn remaining(&self, set: &AccessSet, subsumers: u8) -> [u64; WORDS] {
        let mut remaining = set.bitmap.each_ref().map(|word| word.load(Relaxed));
        for (_, other) in self.live().filter(|(place, _)| subsumers >> place & 1 == 1) {
            remaining
                .iter_mut()
                .zip(&other.bitmap)
                .for_each(|(bits, word)| *bits &= !word.load(Relaxed));
        }
        remaining
    }

    /// Ends the history of `range`, which is within the page, for a write by `thread`. Returns false
    /// if that takes cells.
    pub(super) fn try_clear(
        &self,
        range: &Range<usize>,
        by: Slot,
        thread: &impl HappensBefore,
    ) -> bool {
        if range.len() < PAGE || self.live().next().is_none() {
            // Its own next access must look for the freed block.
            self.live()
                .filter(|(_, set)| set.record().epoch().slot == by)
                .for_each(|(_, set)| set.key.store(0, Relaxed));
            let may_overlap = |set: &AccessSet| {
                set.overlaps(range) || !thread.is_after(set.record().epoch()) && self.may_lag(by)
            };
            return !self.live().any(|(_, set)| may_overlap(set)) && !self.is_expanded.load(SeqCst);
        }
        let _subsumers = sys::lock(&self.subsumers);
        let is_cleared = !self.is_expanded()
            && self.live().all(|(_, set)| thread.is_after(set.record().epoch()));
        if is_cleared {
            self.made().for_each(AccessSet::vacate);
        }
        is_cleared
    }

    /// Visits the records of the sets that overlap `range`. Returns false if the page has cells.
    pub(super) fn for_each_record(&self, range: &Range<usize>, visit: impl FnMut(Record)) -> bool {
        let _subsumers = sys::lock(&self.subsumers);
        let overlapping = self.live().filter(|(_, set)| set.overlaps(range));
        overlapping.map(|(_, set)| set.record()).for_each(visit);
        !self.is_expanded()
    }

    /// Moves the history into `page`, which no other thread can reach yet.
    pub(super) fn expand_into(&self, page: &Page, by: Slot) {
        let subsumers = &*sys::lock(&self.subsumers);
        self.is_expanded.store(true, Relaxed);
        if self.may_lag(by) {
            barrier::heavy()
        } else {
            fence(SeqCst)
        }
        for (place, set) in self.live() {
            page.used.store(true, Relaxed);
            // SAFETY: `start` stored the bits of a context.
            let context = unsafe { ContextId::from_bits(set.context.load(Relaxed)) };
            let remaining = self.remaining(set, subsumers[place]);
            for (cells, bits) in page.cells.chunks(WORD_SPAN / GRANULE).zip(remaining) {
                for (cell, bytes) in cells.iter().zip(bits.to_le_bytes()).take_while(|_| bits != 0)
                {
                    if bytes != 0 {
                        cell.lock().add(set.record().without(Bytes(!bytes)), context);
                    }
                }
            }
        }
        self.give_up_sets(by);
    }

    /// Another thread may still be inserting into a set of its own. The rest it can only read, and it
    /// finds none of its records there.
    fn give_up_sets(&self, by: Slot) {
        let is_idle =
            |set: &&AccessSet| set.record().is_vacant() || set.record().epoch().slot == by;
        let idle = Vec::from_iter(self.made().filter(is_idle));
        self.sets.iter().chain(&self.hints).for_each(SetLink::clear);
        idle.into_iter().for_each(AccessSet::recycle);
    }
}
