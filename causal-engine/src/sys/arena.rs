//! Memory that the detector keeps for the life of the process.
//!
//! It comes in large chunks. Small blocks from `malloc` would lie between the program's own, spread
//! those over more pages, and so need more shadow memory still.

use std::alloc::Layout;
use std::sync::Mutex;

use super::memory::{allocate_zeroed, prefer_huge_pages};
use super::mutex::lock;

/// So large that an allocator maps it afresh, and untouched pages cost nothing.
const CHUNK: usize = 64 << 20;
/// A huge page takes long to clear, so a small test should touch none.
const BEFORE_HUGE_PAGES: usize = 4 << 20;

pub struct Arena {
    /// What is left of the latest chunk: its start and its end.
    room: Mutex<(usize, usize)>,
    is_dense: bool,
}

/// For blocks that are used whole.
pub static DENSE: Arena = Arena { room: Mutex::new((0, 0)), is_dense: true };
/// For tables of which little is touched.
pub static SPARSE: Arena = Arena { room: Mutex::new((0, 0)), is_dense: false };

impl Arena {
    /// The block is all zeroes.
    pub fn allocate(&self, layout: Layout) -> *mut u8 {
        let (next, end) = &mut *lock(&self.room);
        if next.next_multiple_of(layout.align()) + layout.size() > *end {
            let size = CHUNK.max(layout.size() + layout.align());
            let small_pages = if *end == 0 { BEFORE_HUGE_PAGES } else { 0 };
            *next = allocate_zeroed(size).expose_provenance();
            *end = *next + size;
            if self.is_dense {
                prefer_huge_pages(*next + small_pages..*end);
            }
        }
        let start = next.next_multiple_of(layout.align());
        *next = start + layout.size();
        std::ptr::with_exposed_provenance_mut(start)
    }

    pub fn keep<T>(&self, value: T) -> &'static mut T {
        let block = self.allocate(Layout::new::<T>()).cast::<T>();
        // SAFETY: the block is new, fits a `T`, and is never freed.
        unsafe {
            block.write(value);
            &mut *block
        }
    }
}
