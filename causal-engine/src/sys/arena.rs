//! Memory that the detector keeps for the life of the process.
//!
//! It comes in large chunks. Small blocks from `malloc` would lie between the program's own, spread
//! those over more pages, and so need more shadow memory still.

use std::alloc::Layout;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use super::memory::{allocate_zeroed, prefer_huge_pages};
use super::mutex::lock;

/// So large that an allocator maps it afresh, and untouched pages cost nothing.
const CHUNK: usize = 64 << 20;
/// A huge page takes long to clear, so a small test should touch none.
const BEFORE_HUGE_PAGES: usize = 4 << 20;

pub struct Arena {
    /// What is left of the latest chunk starts here. It is `usize::MAX` while `end` changes.
    next: AtomicUsize,
    end: AtomicUsize,
    growing: Mutex<()>,
    is_dense: bool,
}

/// For blocks that are used whole.
pub static DENSE: Arena = Arena::new(true);
/// For tables of which little is touched.
pub static SPARSE: Arena = Arena::new(false);

impl Arena {
    const fn new(is_dense: bool) -> Arena {
        Arena {
            next: AtomicUsize::new(0),
            end: AtomicUsize::new(0),
            growing: Mutex::new(()),
            is_dense,
        }
    }

    /// The block is all zeroes.
    #[inline]
    pub fn allocate(&self, layout: Layout) -> *mut u8 {
        self.cut(layout).unwrap_or_else(|| self.grow(layout))
    }

    #[inline]
    fn cut(&self, layout: Layout) -> Option<*mut u8> {
        let mut start = 0;
        let advance = |next: usize| {
            start = next.checked_add(layout.align() - 1)? & !(layout.align() - 1);
            start.checked_add(layout.size()).filter(|&end| end < self.end.load(SeqCst))
        };
        self.next.fetch_update(SeqCst, SeqCst, advance).ok()?;
        Some(std::ptr::with_exposed_provenance_mut(start))
    }

    #[cold]
    fn grow(&self, layout: Layout) -> *mut u8 {
        let _growing = lock(&self.growing);
        loop {
            if let Some(block) = self.cut(layout) {
                return block;
            }
            let size = CHUNK.max(layout.size() + 2 * layout.align());
            let start = allocate_zeroed(size).expose_provenance();
            let is_first = self.next.swap(usize::MAX, SeqCst) == 0;
            if self.is_dense {
                prefer_huge_pages(
                    start + if is_first { BEFORE_HUGE_PAGES } else { 0 }..start + size,
                );
            }
            self.end.store(start + size, SeqCst);
            self.next.store(start, SeqCst);
        }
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
