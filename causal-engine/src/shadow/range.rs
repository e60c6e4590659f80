//! Takes an access of any length through the cells that it touches.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::cell::Cell;
use super::entries::{ConflictCheck, NoCheck};
use super::record::{AccessKind, Bytes, Record};
use super::table::{self, GRANULE, PAGE, Page};
use super::{filled, scan};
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

/// Checks and records an access of `kind` at `now`. Returns whether any of it was new.
#[inline(always)]
pub(crate) fn record(
    mut range: Range<usize>,
    (now, kind): (Record, AccessKind),
    context: ContextId,
    check: &mut impl ConflictCheck,
) -> bool {
    let (whole, mut is_new) = (now.with(kind, Bytes::span(0, GRANULE)), false);
    while range.start < range.end {
        let piece = until_boundary(&range, PAGE);
        let (cells, mut index) = (cells(table::page_to_write(piece.start), &piece), 0);
        while index < cells.len() {
            let (granule, bytes) = part(&piece, index);
            let new = now.with(kind, bytes);
            index += 1;
            let is_covered = if kind == AccessKind::BORROW {
                cells[index - 1].covers_borrow(new, context)
            } else {
                cells[index - 1].covers(new)
            };
            if is_covered {
                index += scan::covering(&cells[index..], whole);
            } else {
                is_new = true;
                let mut cell = cells[index - 1].lock(now.epoch().slot);
                if kind == AccessKind::BORROW || !cell.try_record(new, context, check) {
                    check.set_granule(granule);
                    cell.record(new, context, check);
                }
            }
        }
        range.start = piece.end;
    }
    is_new
}

/// Records a write at `now` to `range`, which has no history.
pub(crate) fn record_lazily(range: Range<usize>, now: Record, context: ContextId) {
    let pages = range.start.next_multiple_of(PAGE).min(range.end)..range.end / PAGE * PAGE;
    for edge in [range.start..pages.start, pages.end.max(pages.start)..range.end] {
        record(edge, (now, AccessKind::WRITE), context, &mut NoCheck);
    }
    if !pages.is_empty() {
        filled::add(pages, now.with(AccessKind::WRITE, Bytes::span(0, GRANULE)), context);
    }
}

/// Visits the cells of `range` that have a history. With `is_clearing`, it must leave them none.
#[inline(always)]
fn for_each_used(
    mut range: Range<usize>,
    is_clearing: bool,
    mut visit: impl FnMut(&Cell, usize, Bytes),
) {
    while range.start < range.end {
        let stride = table::stride(range.start);
        let piece = until_boundary(&range, stride);
        range.start = piece.end;
        let Some(page) = table::page(piece.start) else { continue };
        if !page.used.load(Relaxed) || stride != PAGE {
            continue;
        }
        if is_clearing && piece.end - piece.start == PAGE {
            page.used.store(false, Relaxed);
        }
        let (cells, mut index) = (cells(page, &piece), 0);
        while index < cells.len() {
            if cells[index].is_blank() {
                index += 1 + scan::blank(&cells[index + 1..]);
            } else {
                let (granule, bytes) = part(&piece, index);
                visit(&cells[index], granule, bytes);
                index += 1;
            }
        }
    }
}

/// Checks a write to `range` at `now` for races, then clears its history.
pub(crate) fn clear(range: Range<usize>, now: Record, check: &mut impl ConflictCheck) {
    if range.len() >= PAGE {
        filled::remove_overlapping(&range);
    }
    for_each_used(range, true, |cell, granule, bytes| {
        check.set_granule(granule);
        cell.lock(now.epoch().slot).clear(now.with(AccessKind::REPLACE, bytes), check);
    });
}

/// Visits the history of the cells that `range` touches.
pub(crate) fn for_each_record(range: Range<usize>, mut visit: impl FnMut(Record)) {
    for_each_used(range, false, |cell, _, _| cell.lock(Slot::NONE).records().for_each(&mut visit));
}
