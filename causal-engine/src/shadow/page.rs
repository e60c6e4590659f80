//! The cells of one page of memory.

use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::bias::Bias;
use super::cell::Cell;
use super::filled;

pub(crate) const GRANULE: usize = 8;
pub(crate) const PAGE: usize = 1 << 12;
pub(super) const CELLS: usize = PAGE / GRANULE;

/// All zeroes is a page with no history.
#[repr(C, align(64))]
pub(crate) struct Page {
    pub(super) cells: [Cell; CELLS],
    /// False only if every cell is blank, so that clearing a stack or a large block skips it.
    pub(super) used: AtomicBool,
    pub bias: Bias,
}

impl Page {
    /// `address` is any in this page, here and below.
    #[inline(always)]
    pub fn cell(&self, address: usize) -> &Cell {
        &self.cells[address / GRANULE % CELLS]
    }

    #[inline(always)]
    pub(super) fn mark_used(&self, address: usize) {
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

/// # Safety
/// `cell` is the cell of `address`, here and below.
#[inline(always)]
pub(crate) unsafe fn page_of(cell: &'static Cell, address: usize) -> &'static Page {
    let first = ptr::from_ref(cell).addr() - address / GRANULE % CELLS * size_of::<Cell>();
    // SAFETY: the cells come first in their page, whose arena exposed its provenance.
    unsafe { &*ptr::with_exposed_provenance::<Page>(first) }
}

/// Gets ready for a write to `cell` and returns its page.
#[inline(always)]
pub(crate) unsafe fn prepare(cell: &'static Cell, address: usize) -> &'static Page {
    // SAFETY: the caller's promise.
    let page = unsafe { page_of(cell, address) };
    page.mark_used(address);
    page
}

/// Fetches the cells that a loop is likely to write after `cell`.
#[inline(always)]
pub(crate) fn prefetch_after(cell: &Cell) {
    prefetch(ptr::from_ref(cell).wrapping_add(32).addr());
}

/// Fetches a cache line that is about to be written.
#[inline(always)]
pub(crate) fn prefetch(_address: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch may name any address.
    unsafe {
        // The intrinsic would only fetch the line for reading, unless the build names the processor.
        std::arch::asm!("prefetchw [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}
