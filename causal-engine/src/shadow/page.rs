//! The cells of one page of memory.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::cell::Cell;
use super::filled;

pub(crate) const GRANULE: usize = 8;
/// The unit of the history, which need not be the size of the kernel's pages.
pub(crate) const PAGE: usize = 1 << 12;
pub(super) const CELLS: usize = PAGE / GRANULE;

/// All zeroes is a page with no history.
#[repr(C, align(64))]
pub(crate) struct Page {
    pub(super) cells: [Cell; CELLS],
    /// False only if every cell is blank, so that clearing a stack or a large block skips it.
    pub(super) used: AtomicBool,
}

impl Page {
    /// The cell of `address`, which is in this page.
    #[inline(always)]
    pub fn cell(&self, address: usize) -> &Cell {
        &self.cells[address / GRANULE % CELLS]
    }

    #[inline(always)]
    pub fn mark_used(&self, address: usize) {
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
