//! Memory straight from the system.

use std::alloc::{self, GlobalAlloc, Layout, System};
use std::ops::Range;

use super::host::IS_WHOLE_PROGRAM;
use super::output::fatal;

/// Memory that the user's allocator never sees. A whole program's runtime has an allocator of its own.
pub fn allocate_zeroed(size: usize) -> *mut u8 {
    let layout = Layout::from_size_align(size.max(1), 1).expect("fits in memory");
    // SAFETY: the size is not zero.
    let block = unsafe {
        if IS_WHOLE_PROGRAM { alloc::alloc_zeroed(layout) } else { System.alloc_zeroed(layout) }
    };
    if block.is_null() {
        fatal("out of memory for the history of accesses, so this run has no verdict");
    }
    block
}

/// Saves page faults in a block of the caller's, where the system can.
pub fn prefer_huge_pages(block: Range<usize>) {
    /// This is their size beside pages of 4 KiB. With larger pages the range is still aligned, and the advice may do nothing.
    const HUGE_PAGE: usize = 2 << 20;
    let (start, end) = (block.start.next_multiple_of(HUGE_PAGE), block.end / HUGE_PAGE * HUGE_PAGE);
    if start < end {
        #[cfg(target_os = "linux")]
        // SAFETY: this advice changes no contents.
        super::errno::keeping_errno(|| unsafe {
            libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE)
        });
    }
}
