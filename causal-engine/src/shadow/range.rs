//! Takes an access of any length through the summaries or the cells that it touches.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::cell::{Cell, Locked};
use super::entries::{ConflictCheck, NoCheck};
use super::filled;
use super::page::{GRANULE, PAGE, Page};
use super::record::{AccessKind, Bytes, Record};
use super::summary::Summary;
use super::table::{self, History};
use crate::clock::Slot;
use crate::event::ContextId;

/// The cells of `range`, which is within `page`.
#[inline(always)]
fn cells<'a>(page: &'a Page, range: &Range<usize>) -> &'a [Cell] {
    &page.cells[range.start % PAGE / GRANULE..=(range.end - 1) % PAGE / GRANULE]
}

/// The address of the `index`th cell of `range`, and which of its bytes are in it.
#[inline(always)]
fn part(range: &Range<usize>, index: usize) -> (usize, Bytes) {
    let granule = (range.start / GRANULE + index) * GRANULE;
    let start = if index == 0 { range.start - granule } else { 0 };
    let end = if range.end - granule < GRANULE { range.end - granule } else { GRANULE };
    (granule, Bytes::span(start, end - start))
}

#[inline(always)]
fn until_boundary(range: &Range<usize>, step: usize) -> Range<usize> {
    let boundary = (range.start | (step - 1)).saturating_add(1);
    range.start..if boundary < range.end { boundary } else { range.end }
}

/// Whether recording an access that starts in `page`, and is not empty, would add nothing. It makes no
/// call, and so looks at no spill, and at no more than a few cells.
#[inline(always)]
pub(crate) fn covers_at_a_glance(page: &Page, address: usize, size: usize, whole: Record) -> bool {
    const MOST_BYTES: usize = 256;
    let offset = address % PAGE;
    if size > MOST_BYTES || offset + size > PAGE {
        return false;
    }
    // Apart, so that a constant size leaves no loop and no masks.
    if (offset | size).is_multiple_of(GRANULE) {
        let cells = &page.cells[offset / GRANULE..][..size / GRANULE];
        return cells.iter().all(
            #[inline(always)]
            |cell| cell.covers_directly(whole),
        );
    }
    let (first, last) = (offset / GRANULE, (offset + size - 1) / GRANULE);
    let (mut index, mut wanted) = (first, whole.without(Bytes(!(u8::MAX << (offset % GRANULE)))));
    while index < last {
        if !page.cell(index * GRANULE).covers_directly(wanted) {
            return false;
        }
        (index, wanted) = (index + 1, whole);
    }
    let beyond = !(u8::MAX >> ((offset + size).wrapping_neg() % GRANULE));
    page.cell(last * GRANULE).covers_directly(wanted.without(Bytes(beyond)))
}

/// Checks and records an access of `kind` at `now`. Returns whether any of it was new.
/// `may_summarise` is only for a plain access.
#[inline(always)]
pub(crate) fn record(
    mut range: Range<usize>,
    now: Record,
    kind: AccessKind,
    context: ContextId,
    may_summarise: bool,
    check: &mut impl ConflictCheck,
) -> bool {
    let (whole, by, mut is_new) = (now.with(kind, Bytes::ALL), now.epoch().slot, false);
    while range.start < range.end {
        let piece = until_boundary(&range, PAGE);
        range.start = piece.end;
        if may_summarise && let Some(summary) = table::summary_to_write(piece.start) {
            let outcome = summary.record(&piece, whole, context, check);
            is_new |= outcome != Some(false);
            if outcome.is_some() {
                continue;
            }
        }
        let page = table::page_to_write(piece.start, by);
        for (index, cell) in cells(page, &piece).iter().enumerate() {
            let (granule, bytes) = part(&piece, index);
            let (new, is_borrow) = (now.with(kind, bytes), kind == AccessKind::BORROW);
            let is_covered =
                if is_borrow { cell.covers_borrow(new, context) } else { cell.covers(new) };
            if is_covered {
                continue;
            }
            is_new = true;
            let mut cell = cell.lock();
            if is_borrow || !cell.try_record(new, context, check) {
                check.set_granule(granule);
                cell.record(new, context, check);
            }
        }
    }
    is_new
}

/// Records a write at `now` to `range`, which has no history.
pub(crate) fn record_lazily(range: Range<usize>, now: Record, context: ContextId) {
    let pages = range.start.next_multiple_of(PAGE).min(range.end)..range.end / PAGE * PAGE;
    for edge in [range.start..pages.start, pages.end.max(pages.start)..range.end] {
        record(edge, now, AccessKind::WRITE, context, false, &mut NoCheck);
    }
    if !pages.is_empty() {
        filled::add(pages, now.with(AccessKind::WRITE, Bytes::ALL), context);
    }
}

/// Visits the cells of `range` that have a history. With `is_clearing`, it must leave them none.
/// A summary goes to `visit_summary`, and is expanded if that returns false.
#[inline(always)]
fn for_each_used<S>(
    mut range: Range<usize>,
    is_clearing: bool,
    by: Slot,
    state: &mut S,
    visit_summary: impl Fn(&mut S, &Summary, &Range<usize>) -> bool,
    visit: impl Fn(&mut S, Locked<'_>, usize, Bytes),
) {
    while range.start < range.end {
        let piece = until_boundary(&range, PAGE);
        range.start = piece.end;
        let page = match table::history(piece.start) {
            History::Empty => {
                range.start = table::skip_empty_pages(range.clone());
                continue;
            }
            History::Cells(page) => page,
            History::Summary(summary) if !visit_summary(state, summary, &piece) => {
                table::page_to_write(piece.start, by)
            }
            _ => continue,
        };
        // The cells may just have been filled, with no lock, by the thread that set the flag.
        if !page.used.load(Acquire) {
            continue;
        }
        if is_clearing && piece.end - piece.start == PAGE {
            page.used.store(false, Relaxed);
        }
        for (index, cell) in cells(page, &piece).iter().enumerate().filter(|it| !it.1.is_blank()) {
            let (granule, bytes) = part(&piece, index);
            visit(state, cell.lock(), granule, bytes);
        }
    }
}

/// Checks a write to `range` at `now` for races, then clears its history.
pub(crate) fn clear(range: Range<usize>, now: Record, check: &mut impl ConflictCheck) {
    if range.len() >= PAGE {
        // A page that has never been touched has no other record of its fill.
        filled::remove_overlapping(&range, |address, write, context| {
            if !check.is_after(write.epoch()) {
                check.set_granule(address);
                check.conflict(write, context, Bytes::ALL);
            }
        });
    }
    for_each_used(
        range,
        true,
        now.epoch().slot,
        check,
        |check, summary, piece| summary.try_clear(piece, now.epoch().slot, check),
        |check, mut cell, granule, bytes| {
            check.set_granule(granule);
            cell.clear(now.with(AccessKind::REPLACE, bytes), check);
        },
    );
}

/// Visits the history of the cells that `range` touches.
pub(crate) fn for_each_record(range: Range<usize>, by: Slot, mut visit: impl FnMut(Record)) {
    for_each_used(
        range,
        false,
        by,
        &mut visit,
        |visit, summary, piece| summary.for_each_record(piece, visit),
        |visit, cell, _, _| cell.records().for_each(visit),
    );
}
