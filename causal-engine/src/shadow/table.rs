//! Finds an address's cell in two steps, like a page table. Parts are made on first use and stay.

use std::alloc::Layout;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use super::cell::Cell;
use super::filled;
use crate::sys;
use crate::sys::arena::{Arena, DENSE, SPARSE};

pub(crate) const GRANULE: usize = 8;
pub(super) const PAGE: usize = 1 << 12;
const CELLS: usize = PAGE / GRANULE;
/// Two levels of this size and a page span 48 bits of address.
const FAN: usize = 1 << 18;
const REGION: u64 = (PAGE * FAN) as u64;

#[repr(C, align(64))]
pub(super) struct Page {
    pub cells: [Cell; CELLS],
    /// False only if every cell is blank, so that clearing a stack or a large block skips it.
    pub used: AtomicBool,
}

impl Page {
    /// `address` is any in this page.
    #[inline(always)]
    fn mark_used(&self, address: usize) {
        if !self.used.load(Acquire) {
            self.begin_use(address);
        }
    }

    #[cold]
    fn begin_use(&self, address: usize) {
        filled::with_fill(address, |write, context| {
            if !self.used.load(Relaxed) {
                self.cells.iter().for_each(|cell| cell.fill(write, context));
                self.used.store(true, Release);
            }
        });
        self.used.store(true, Release);
    }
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
fn follow_or_make<T>(link: &AtomicPtr<T>, arena: &Arena) -> &'static T {
    static MAKING: Mutex<()> = Mutex::new(());
    let _making = sys::lock(&MAKING);
    if follow(link).is_none() {
        link.store(arena.allocate(Layout::new::<T>()).cast(), Release);
    }
    follow(link).expect("the link is set")
}

#[cold]
fn make_page(address: usize) -> &'static Page {
    follow_or_make(&follow_or_make(region_link(address), &SPARSE)[address / PAGE % FAN], &DENSE)
}

/// How much of the address space around `address` is either one page, or has no cells at all.
#[inline(always)]
pub(super) fn stride(address: usize) -> usize {
    if follow(region_link(address)).is_some() { PAGE } else { REGION as usize }
}

#[inline(always)]
pub(super) fn page(address: usize) -> Option<&'static Page> {
    match follow(region_link(address)) {
        Some(region) => follow(&region[address / PAGE % FAN]),
        None => None,
    }
}

/// Whoever writes to it must call `prepare`.
#[inline(always)]
pub(crate) fn existing_cell(address: usize) -> Option<&'static Cell> {
    match page(address) {
        Some(page) => Some(&page.cells[address / GRANULE % CELLS]),
        None => None,
    }
}

#[inline(always)]
pub(super) fn page_to_write(address: usize) -> &'static Page {
    let page = match page(address) {
        Some(page) => page,
        None => make_page(address),
    };
    page.mark_used(address);
    page
}

/// Gets ready for a write to `cell`, and for those that a loop is likely to make next.
///
/// # Safety
/// `cell` is the cell of `address`.
#[inline(always)]
pub(crate) unsafe fn prepare(cell: &Cell, address: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch may name any address.
    unsafe {
        // The intrinsic would only fetch the line for reading, unless the build names the processor.
        let ahead = ptr::from_ref(cell).wrapping_add(32);
        std::arch::asm!("prefetchw [{}]", in(reg) ahead, options(nostack, readonly, preserves_flags));
    }
    let first = ptr::from_ref(cell).addr() - address / GRANULE % CELLS * size_of::<Cell>();
    // SAFETY: the cells come first in their page, whose arena exposed its provenance.
    unsafe { &*ptr::with_exposed_provenance::<Page>(first) }.mark_used(address);
}

/// The cell of `address`, which is about to be written.
#[inline(always)]
pub(crate) fn cell(address: usize) -> &'static Cell {
    &page_to_write(address).cells[address / GRANULE % CELLS]
}
