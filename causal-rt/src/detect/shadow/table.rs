//! Finds an address's cell in two steps, like a page table. Parts are made on first use and stay.

use std::alloc::Layout;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use super::cell::Cell;
use super::entries::Judge;
use crate::detect::record::{AccessKind, Bytes, Record};
use crate::os;

const GRANULE: usize = 8;
const PAGE: usize = 1 << 12;
const CELLS: usize = PAGE / GRANULE;
/// Two levels of this size and a page span 48 bits of address.
const FAN: usize = 1 << 18;
const REGION: u64 = (PAGE * FAN) as u64;

#[repr(C, align(64))]
struct Page {
    cells: [Cell; CELLS],
    /// False only if every cell is blank, so that clearing a stack or a large block skips it.
    used: AtomicBool,
}

type Region = [AtomicPtr<Page>; FAN];

static REGIONS: [AtomicPtr<Region>; FAN] = [const { AtomicPtr::new(ptr::null_mut()) }; FAN];

#[inline(always)]
fn region_link(address: usize) -> &'static AtomicPtr<Region> {
    &REGIONS[(address as u64 / REGION) as usize % FAN]
}

#[inline(always)]
fn follow<T>(link: &AtomicPtr<T>) -> Option<&'static T> {
    // SAFETY: links hold null, or a part that `follow_or_make` made and never frees.
    unsafe { link.load(Acquire).as_ref() }
}

/// For regions and pages, both of which are valid as zeroes.
#[cold]
fn follow_or_make<T>(link: &AtomicPtr<T>) -> &'static T {
    if let Some(part) = follow(link) {
        return part;
    }
    let new = os::allocate_zeroed(Layout::new::<T>());
    if link.compare_exchange(ptr::null_mut(), new.cast(), AcqRel, Acquire).is_err() {
        // SAFETY: it came from `allocate_zeroed` just now, and was never shared.
        unsafe { os::deallocate(new, Layout::new::<T>()) };
    }
    follow(link).expect("the link is set")
}

#[inline(always)]
fn page(address: usize) -> Option<&'static Page> {
    match follow(region_link(address)) {
        Some(region) => follow(&region[address / PAGE % FAN]),
        None => None,
    }
}

/// Whether the history of these bytes already holds an access that stands for this one.
#[inline(always)]
pub(in crate::detect) fn covered(
    now: Record,
    kind: AccessKind,
    address: usize,
    size: usize,
) -> bool {
    let offset = address % GRANULE;
    if size > GRANULE - offset {
        return false;
    }
    let new = now.with(kind, Bytes::span(offset, size));
    match page(address) {
        Some(page) => page.cells[address / GRANULE % CELLS].covers(new),
        None => false,
    }
}

/// The cell of `address`, which is about to be written.
#[inline(always)]
pub(in crate::detect) fn cell(address: usize) -> &'static Cell {
    let page = match page(address) {
        Some(page) => page,
        None => follow_or_make(&follow_or_make(region_link(address))[address / PAGE % FAN]),
    };
    if !page.used.load(Relaxed) {
        page.used.store(true, Relaxed);
    }
    &page.cells[address / GRANULE % CELLS]
}

/// Visits each aligned eight bytes that `range` touches.
#[inline(always)]
pub(in crate::detect) fn for_each_granule(
    range: Range<usize>,
    mut visit: impl FnMut(usize, Bytes),
) {
    let mut address = range.start;
    while address < range.end {
        let offset = address % GRANULE;
        let (room, left) = (GRANULE - offset, range.end - address);
        let length = if left < room { left } else { room };
        visit(address - offset, Bytes::span(offset, length));
        address += length;
    }
}

/// Judges a write to `range` at `now`, then ends its history. `arrived` is told each address first.
pub(in crate::detect) fn clear<J: Judge>(
    range: Range<usize>,
    now: Record,
    judge: &mut J,
    arrived: impl Fn(&mut J, usize),
) {
    let mut start = range.start;
    while start < range.end {
        let step = if follow(region_link(start)).is_some() { PAGE } else { REGION as usize };
        let end = (start | (step - 1)).saturating_add(1).min(range.end);
        if let Some(page) = page(start).filter(|page| page.used.load(Relaxed)) {
            if end - start == PAGE {
                page.used.store(false, Relaxed);
            }
            for_each_granule(start..end, |granule, bytes| {
                let cell = &page.cells[granule / GRANULE % CELLS];
                if !cell.is_blank() {
                    arrived(judge, granule);
                    cell.lock().clear(now.with(AccessKind::REPLACE, bytes), judge);
                }
            });
        }
        start = end;
    }
}
