//! Finds a page's history in two steps, like a page table. Parts are made on first use and stay.

use std::alloc::Layout;
use std::ops::Range;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::cell::{Cell, Locked};
use super::page::{PAGE, Page};
use super::summary::Summary;
use crate::clock::Slot;
use crate::sys;
use crate::sys::arena::{DENSE, SPARSE};

/// Two levels of this size and a page span 48 bits of address.
const FAN: usize = 1 << 18;
const REGION: u64 = (PAGE * FAN) as u64;

/// A page goes through these in order, and may skip the second.
#[derive(Clone, Copy)]
pub(crate) enum History {
    Empty,
    Summary(&'static Summary),
    Cells(&'static Page),
}

/// Null, the address of a summary, or that of a page plus `HAS_CELLS`.
type Link = AtomicPtr<u8>;
const HAS_CELLS: usize = 1;

type Region = [Link; FAN];

static REGIONS: [AtomicPtr<Region>; FAN] = [const { AtomicPtr::new(ptr::null_mut()) }; FAN];

#[inline(always)]
fn region_link(address: usize) -> &'static AtomicPtr<Region> {
    &REGIONS[(address as u64 / REGION) as usize % FAN]
}

#[inline(always)]
fn region(address: usize) -> Option<&'static Region> {
    // SAFETY: it holds null, or a region that `advance` made and never frees.
    unsafe { region_link(address).load(Acquire).as_ref() }
}

#[inline(always)]
pub(crate) fn history(address: usize) -> History {
    let Some(region) = region(address) else { return History::Empty };
    let link = region[address / PAGE % FAN].load(Acquire);
    // SAFETY: a link holds what its type says, which `advance` made and never frees.
    unsafe {
        if link as usize & HAS_CELLS != 0 {
            History::Cells(&*(link.sub(HAS_CELLS) as *const Page))
        } else if link as usize != 0 {
            History::Summary(&*(link as *const Summary))
        } else {
            History::Empty
        }
    }
}

/// Gives the page of `address` at least a summary, or its cells if the slot `cells_for` needs them.
#[cold]
fn advance(address: usize, cells_for: Option<Slot>) -> History {
    static ADVANCING: Mutex<()> = Mutex::new(());
    let _advancing = sys::lock(&ADVANCING);
    if region(address).is_none() {
        region_link(address).store(SPARSE.allocate(Layout::new::<Region>()).cast(), Release);
    }
    let link = &region(address).expect("the region is made")[address / PAGE % FAN];
    match (history(address), cells_for) {
        (History::Cells(_), _) | (History::Summary(_), None) => {}
        (History::Empty, None) => {
            link.store(ptr::from_mut(DENSE.keep(Summary::default())).cast(), Release)
        }
        (earlier, Some(by)) => {
            let page = DENSE.allocate(Layout::new::<Page>());
            if let History::Summary(summary) = earlier {
                // SAFETY: zeroes are a valid page.
                summary.expand_into(unsafe { &*page.cast::<Page>() }, by);
            }
            link.store(page.wrapping_add(HAS_CELLS), Release);
        }
    }
    history(address)
}

/// The start of the first page of `range` that has a history, or else its end. `range` is empty, or starts with a page.
#[inline]
pub(super) fn skip_empty_pages(mut range: Range<usize>) -> usize {
    while range.start < range.end {
        let (first, pages) = (range.start / PAGE % FAN, range.len().div_ceil(PAGE));
        let indices = first..FAN.min(first + pages);
        let is_used = |link: &Link| !link.load(Acquire).is_null();
        match region(range.start)
            .and_then(|region| region[indices.clone()].iter().position(is_used))
        {
            Some(empty) => return range.start + empty * PAGE,
            None => range.start = range.start.saturating_add(indices.len() * PAGE),
        }
    }
    range.end
}

/// The cell of `address`, to read.
#[inline(always)]
pub(crate) fn existing_cell(address: usize) -> Option<&'static Cell> {
    match history(address) {
        History::Cells(page) => Some(page.cell(address)),
        _ => None,
    }
}

/// `None` if the page has cells.
#[inline(always)]
pub(super) fn summary_to_write(address: usize) -> Option<&'static Summary> {
    let history = match history(address) {
        History::Empty => advance(address, None),
        history => history,
    };
    if let History::Summary(summary) = history { Some(summary) } else { None }
}

#[inline(always)]
pub(super) fn page_to_write(address: usize, by: Slot) -> &'static Page {
    loop {
        if let History::Cells(page) = history(address) {
            page.mark_used(address);
            return page;
        }
        advance(address, Some(by));
    }
}

/// Locks the cell of `address`, which is about to be written.
#[inline(always)]
pub(crate) fn lock(address: usize, by: Slot) -> Locked<'static> {
    page_to_write(address, by).cell(address).lock()
}
