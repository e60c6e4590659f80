//! The runtime's allocator. It never uses a `malloc` of the program's own, which may call back into the
//! runtime. In a worker it keeps out of libc's heap too, so that what the program gets from there does
//! not depend on whether a schedule is being searched for, shrunk or replayed.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Address space, of which only the used pages cost memory. Past it, libc serves again.
const ARENA: usize = 4 << 30;

/// Never frees within its arena, since a child ends with its schedule.
pub struct Heap {
    /// Both are zero where there is no arena.
    end: AtomicUsize,
    next: AtomicUsize,
}

#[cfg_attr(causal_runtime, global_allocator)]
pub static HEAP: Heap = Heap { end: AtomicUsize::new(0), next: AtomicUsize::new(0) };

impl Heap {
    /// Call while the process has one thread.
    pub fn move_to_an_arena(&self) {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new mapping.
        let start = unsafe { libc::mmap(ptr::null_mut(), ARENA, access, flags, -1, 0) };
        if start != libc::MAP_FAILED {
            self.next.store(start.expose_provenance(), Relaxed);
            self.end.store(start.addr() + ARENA, Relaxed);
        }
    }

    #[inline]
    fn take(&self, layout: Layout) -> Option<*mut u8> {
        let end = Some(self.end.load(Relaxed)).filter(|&end| end != 0)?;
        let start = |next: usize| next.next_multiple_of(layout.align());
        let advance = |next| start(next).checked_add(layout.size()).filter(|&it| it <= end);
        let next = self.next.fetch_update(Relaxed, Relaxed, advance).ok()?;
        Some(ptr::with_exposed_provenance_mut(start(next)))
    }
}

unsafe extern "C" {
    safe fn __libc_memalign(alignment: usize, size: usize) -> *mut u8;
    safe fn __libc_calloc(count: usize, each: usize) -> *mut u8;
    fn __libc_free(block: *mut u8);
}

/// What every block of glibc's has.
const ALIGNMENT: usize = 16;

// SAFETY: the arena's blocks are aligned, zero and never given out twice; the rest are glibc's.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.take(layout).unwrap_or_else(|| __libc_memalign(layout.align(), layout.size()))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.take(layout).unwrap_or_else(|| {
            if layout.align() <= ALIGNMENT {
                return __libc_calloc(1, layout.size());
            }
            let block = __libc_memalign(layout.align(), layout.size());
            // SAFETY: a block that is not null has that size.
            ptr::NonNull::new(block)
                .inspect(|block| unsafe { block.write_bytes(0, layout.size()) });
            block
        })
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        let end = self.end.load(Relaxed);
        if !(end.saturating_sub(ARENA)..end).contains(&block.addr()) {
            // SAFETY: a block outside the arena is glibc's.
            unsafe { __libc_free(block) }
        }
    }
}
