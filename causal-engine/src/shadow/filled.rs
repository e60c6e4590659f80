//! Large writes whose records wait until a page is first touched, such as that of `calloc`.
//!
//! Recording them at once would cost shadow memory for pages that the program never uses.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::record::Record;
use crate::event::ContextId;
use crate::sys;

/// By the start of each range of whole pages: its end, and the write.
static FILLS: Mutex<BTreeMap<usize, (usize, Record, ContextId)>> = Mutex::new(BTreeMap::new());
static HAS_FILLS: AtomicBool = AtomicBool::new(false);

pub fn add(pages: Range<usize>, write: Record, context: ContextId) {
    let mut fills = sys::lock(&FILLS);
    fills.insert(pages.start, (pages.end, write, context));
    HAS_FILLS.store(true, Relaxed);
}

/// Passes each to `removed`, with the first byte that it has in `range`.
pub fn remove_overlapping(range: &Range<usize>, mut removed: impl FnMut(usize, Record, ContextId)) {
    if HAS_FILLS.load(Relaxed) {
        let mut fills = sys::lock(&FILLS);
        while let Some((&start, &(_, write, context))) =
            fills.range(..range.end).next_back().filter(|(_, it)| it.0 > range.start)
        {
            fills.remove(&start);
            removed(start.max(range.start), write, context);
        }
        HAS_FILLS.store(!fills.is_empty(), Relaxed);
    }
}

/// Calls `apply` with the write that covers `address`, if any. No two such calls overlap.
pub fn with_fill(address: usize, apply: impl FnOnce(Record, ContextId)) {
    if HAS_FILLS.load(Relaxed) {
        let fills = sys::lock(&FILLS);
        let fill = fills.range(..=address).next_back().filter(|(_, it)| address < it.0);
        if let Some((_, &(_, write, context))) = fill {
            apply(write, context);
        }
    }
}
