//! The runtime's allocator. It never uses a `malloc` of the program's own, which may call back into the
//! runtime. In a worker it keeps out of libc's heap too, so that what the program gets from there does
//! not depend on whether a schedule is being searched for, shrunk or replayed.

use std::alloc::{GlobalAlloc, Layout};
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, compiler_fence};

/// Address space, of which only the used pages cost memory. Past it, libc serves again.
const ARENA: usize = 4 << 30;

/// A block of up to this size takes a power of two, and is used again. A larger one is never freed.
const LARGEST_REUSED: usize = 32 << 20;
const CLASSES: usize = LARGEST_REUSED.ilog2() as usize + 1;
const PAGE: usize = 4096;

pub struct Heap {
    /// Both are zero where there is no arena.
    end: AtomicUsize,
    next: AtomicUsize,
    /// For each size, a free block that holds the address of the next. Whoever finds the lock taken, as
    /// a signal handler may, does without it.
    free: [AtomicUsize; CLASSES],
    is_locked: AtomicBool,
    /// Whether one kernel thread is all that allocates, so that the lock needs no atomic instruction.
    is_private: AtomicBool,
}

#[cfg_attr(causal_runtime, global_allocator)]
pub static HEAP: Heap = Heap {
    end: AtomicUsize::new(0),
    next: AtomicUsize::new(0),
    free: [const { AtomicUsize::new(0) }; _],
    is_locked: AtomicBool::new(false),
    is_private: AtomicBool::new(false),
};

#[inline]
fn class(layout: Layout) -> Option<usize> {
    let size = layout.size().max(layout.align()).max(ALIGNMENT);
    (size <= LARGEST_REUSED && layout.align() <= PAGE)
        .then(|| size.next_power_of_two().ilog2() as usize)
}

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

    pub fn arena(&self) -> Range<usize> {
        self.end.load(Relaxed).saturating_sub(ARENA)..self.end.load(Relaxed)
    }

    /// Call once no other thread will run again.
    pub fn make_private(&self) {
        self.is_private.store(true, Relaxed);
    }

    #[inline(always)]
    fn with_list<R>(&self, layout: Layout, work: impl FnOnce(&AtomicUsize) -> R) -> Option<R> {
        let list = &self.free[class(layout)?];
        let was_locked = match self.is_private.load(Relaxed) {
            true => self.is_locked.load(Relaxed),
            false => self.is_locked.swap(true, Acquire),
        };
        (!was_locked).then(|| {
            self.is_locked.store(true, Relaxed);
            compiler_fence(SeqCst);
            let result = work(list);
            self.is_locked.store(false, Release);
            result
        })
    }

    #[inline]
    fn reuse(&self, layout: Layout) -> Option<*mut u8> {
        (self.end.load(Relaxed) != 0).then_some(())?;
        self.with_list(layout, |first| {
            let block =
                ptr::NonNull::new(ptr::with_exposed_provenance_mut::<usize>(first.load(Relaxed)))?;
            // SAFETY: `dealloc` wrote it.
            first.store(unsafe { block.read() }, Relaxed);
            Some(block.as_ptr().cast())
        })?
    }

    /// A block that has never been used.
    #[inline]
    fn take(&self, layout: Layout) -> Option<*mut u8> {
        let of_class =
            |class: usize| Layout::from_size_align(1 << class, PAGE.min(1 << class)).ok();
        let layout = class(layout).and_then(of_class).unwrap_or(layout);
        let end = Some(self.end.load(Relaxed)).filter(|&end| end != 0)?;
        let start = |next: usize| next.next_multiple_of(layout.align());
        let advance = |next| start(next).checked_add(layout.size()).filter(|&it| it <= end);
        let next = self.next.fetch_update(Relaxed, Relaxed, advance).ok()?;
        Some(ptr::with_exposed_provenance_mut(start(next)))
    }
}

unsafe extern "C" {
    pub safe fn __libc_memalign(alignment: usize, size: usize) -> *mut u8;
    safe fn __libc_calloc(count: usize, each: usize) -> *mut u8;
    pub fn __libc_free(block: *mut u8);
}

/// What every block of glibc's has.
const ALIGNMENT: usize = 16;

// SAFETY: the arena's blocks are aligned, zero when new, and in one place at a time; the rest are glibc's.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.reuse(layout)
            .or_else(|| self.take(layout))
            .unwrap_or_else(|| __libc_memalign(layout.align(), layout.size()))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if let Some(block) = self.reuse(layout) {
            // SAFETY: it has at least that size.
            unsafe { block.write_bytes(0, layout.size()) };
            return block;
        }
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

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !self.arena().contains(&block.addr()) {
            // SAFETY: a block outside the arena is glibc's.
            unsafe { __libc_free(block) }
        } else {
            self.with_list(layout, |first| {
                // SAFETY: the block is ours now, and has room for an address.
                unsafe { block.cast::<usize>().write(first.load(Relaxed)) };
                first.store(block.expose_provenance(), Relaxed);
            });
        }
    }
}
