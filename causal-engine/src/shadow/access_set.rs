//! One of the bitmaps that make up the summary of a page.

use std::alloc::Layout;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64};

use super::page::PAGE;
use super::record::Record;
use crate::event::ContextId;
use crate::sys;
use crate::sys::arena::DENSE;

/// How many bytes one word of a bitmap stands for.
pub(crate) const WORD_SPAN: usize = 64;
pub(super) const WORDS: usize = PAGE / WORD_SPAN;
/// A set with fewer bytes has cost more than cells. It is never dropped, so such a page expands.
const FEWEST_BYTES: u32 = 512;

/// Some bytes of a page that one word of a bitmap stands for.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    word: usize,
    bits: u64,
}

impl Span {
    /// The bytes are at least one, and cross no multiple of `WORD_SPAN`.
    #[inline(always)]
    pub fn new(address: usize, size: usize) -> Span {
        let bits = u64::MAX >> (WORD_SPAN - size) << (address % WORD_SPAN);
        Span { word: address / WORD_SPAN % WORDS, bits }
    }

    /// The spans that make up `range`, which is within a page.
    #[inline(always)]
    pub(super) fn all_of(range: &Range<usize>) -> impl Iterator<Item = Span> {
        (range.start / WORD_SPAN..range.end.div_ceil(WORD_SPAN)).map(|word| {
            let start = range.start.max(word * WORD_SPAN);
            Span::new(start, range.end.min((word + 1) * WORD_SPAN) - start)
        })
    }
}

/// The bytes that one context accessed in one epoch. Only that epoch's thread adds to them.
#[repr(C, align(64))]
pub(crate) struct AccessSet {
    /// The record has all eight bytes, or else is vacant.
    record: AtomicU64,
    pub(super) context: AtomicU32,
    pub(super) insertions: AtomicU32,
    /// Tells its context from others without a lookup, or is zero. See `Summary::extend`.
    pub(super) key: AtomicU64,
    /// Whether it got the whole page at once. Then no one need fetch the bitmap.
    is_whole: AtomicBool,
    pub(super) bitmap: [AtomicU64; WORDS],
}

/// Null, or a set. One is made when its place is first needed, and is used again.
#[derive(Default)]
pub(super) struct SetLink(AtomicPtr<AccessSet>);

/// Vacant sets of summaries that have expanded.
static SPARE: Mutex<Vec<&'static AccessSet>> = Mutex::new(Vec::new());

impl SetLink {
    #[inline(always)]
    pub(super) fn get(&self) -> Option<&'static AccessSet> {
        // SAFETY: no set is ever freed.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[inline(always)]
    pub(super) fn set(&self, set: &AccessSet) {
        self.0.store(std::ptr::from_ref(set).cast_mut(), Release);
    }

    pub(super) fn clear(&self) {
        self.0.store(std::ptr::null_mut(), Release);
    }

    pub(super) fn get_or_make(&self) -> &AccessSet {
        self.get().unwrap_or_else(|| {
            // SAFETY: zeroes are a vacant set.
            let fresh = || unsafe { &*DENSE.allocate(Layout::new::<AccessSet>()).cast() };
            let spare = sys::lock(&SPARE).pop();
            let set = spare.unwrap_or_else(fresh);
            self.set(set);
            set
        })
    }
}

impl AccessSet {
    #[inline(always)]
    pub fn record(&self) -> Record {
        Record(self.record.load(Acquire))
    }

    pub(super) fn start(&self, record: Record, context: ContextId, is_whole: bool) {
        if !(is_whole && self.is_whole.load(Relaxed)) {
            self.bitmap.iter().for_each(|word| word.store(if is_whole { !0 } else { 0 }, Relaxed));
        }
        self.is_whole.store(is_whole, Relaxed);
        self.context.store(context.bits(), Relaxed);
        self.insertions.store(0, Relaxed);
        self.key.store(0, Relaxed);
        self.record.store(record.0, Release);
    }

    #[inline(always)]
    pub fn contains(&self, span: Span) -> bool {
        !self.bitmap[span.word].load(Relaxed) & span.bits == 0
    }

    #[inline(always)]
    pub(super) fn insert(&self, span: Span) {
        let word = &self.bitmap[span.word];
        word.store(word.load(Relaxed) | span.bits, Relaxed);
    }

    /// `range` is within the page.
    pub(super) fn insert_range(&self, range: &Range<usize>) {
        if !self.is_whole.load(Relaxed) {
            Span::all_of(range).for_each(|span| self.insert(span));
        }
    }

    pub(super) fn vacate(&self) {
        self.record.store(Record::VACANT.0, Relaxed);
    }

    /// Call once no link leads to it.
    pub(super) fn recycle(&'static self) {
        self.vacate();
        sys::lock(&SPARE).push(self);
    }

    pub(super) fn is_full(&self) -> bool {
        self.is_whole.load(Relaxed) || self.bitmap.iter().all(|word| word.load(Relaxed) == !0)
    }

    pub(super) fn is_large(&self) -> bool {
        let mut size = 0;
        self.is_whole.load(Relaxed)
            || self.bitmap.iter().any(|word| {
                size += word.load(Relaxed).count_ones();
                size >= FEWEST_BYTES
            })
    }

    pub(super) fn overlaps(&self, range: &Range<usize>) -> bool {
        Span::all_of(range).any(|span| self.bitmap[span.word].load(SeqCst) & span.bits != 0)
    }
}
