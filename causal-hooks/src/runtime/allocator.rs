//! The runtime's allocator, on memory straight from the kernel.
//!
//! A program may replace every entry point of libc's allocator, and call into the runtime while its own holds a
//! lock. And what a schedule gets from libc must not depend on whether it is searched for, shrunk or replayed.
//! This one takes no lock, so it also serves signal handlers and forked processes.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_long;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

use causal_engine::sys::platform::page_size;

use super::processor;
use super::role::WORKER_VARIABLE;

/// No kernel has smaller pages, so every mapping is aligned to this. A block that needs more is a mapping of its own.
const LARGEST_ALIGNMENT: usize = 4096;
/// The least size and alignment of a block.
const SMALLEST: usize = 16;

/// Blocks are cut from chunks, which are aligned to their size. A larger block is a mapping of its own.
struct Sizes {
    chunk: usize,
    largest_block: usize,
}

static USUAL: Sizes = Sizes { chunk: 16 << 20, largest_block: 128 << 10 };
/// A worker has one large chunk, which a rollback leaves out. Only its used pages cost memory.
static IN_A_WORKER: Sizes = Sizes { chunk: 4 << 30, largest_block: 1 << 30 };

/// Within a chunk, a block of up to this size takes a power of two, and is used again.
const LARGEST_REUSED: usize = 32 << 20;

/// The head of a free list counts its changes above these bits, so that a stale exchange fails.
const ADDRESS_BITS: u32 = causal_engine::sys::processor::ADDRESS_BITS - SMALLEST.ilog2();

pub struct Allocator {
    /// The sizes in use, or null until the first allocation.
    sizes: AtomicPtr<Sizes>,
    /// The free part of the latest chunk starts here.
    next: AtomicUsize,
    /// For each size, a stack of free blocks, each of which holds the address of the next.
    free: [AtomicUsize; LARGEST_REUSED.ilog2() as usize + 1],
    /// Whether one kernel thread is all that allocates.
    is_private: AtomicBool,
}

#[cfg_attr(causal_runtime, global_allocator)]
pub static ALLOCATOR: Allocator = Allocator::new();

/// Makes a system call that returns an address, and gives null if it fails. libc's `mmap` may be the program's own.
///
/// # Safety
/// The arguments are valid for the call.
unsafe fn system_call(number: c_long, [a, b, c, d]: [usize; 4]) -> *mut u8 {
    const NO_FILE: c_long = -1;
    // SAFETY: the caller's promise.
    match unsafe { libc::syscall(number, a, b, c, d, NO_FILE, 0_usize) } {
        -1 => ptr::null_mut(),
        address => ptr::with_exposed_provenance_mut(address as usize),
    }
}

/// Returns null if there is no memory. `alignment` is a power of two.
fn map(size: usize, alignment: usize) -> *mut u8 {
    let (page, alignment) = (page_size(), alignment.max(page_size()));
    let (size, access) = (size.next_multiple_of(page), libc::PROT_READ | libc::PROT_WRITE);
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    let spare = alignment - page;
    // SAFETY: a new mapping, of which the two ends are given back.
    unsafe {
        let first = system_call(libc::SYS_mmap, [0, size + spare, access as usize, flags as usize]);
        if first.is_null() {
            return first;
        }
        let before = first.addr().next_multiple_of(alignment) - first.addr();
        unmap(first, before);
        unmap(first.add(before + size), spare - before);
        first.add(before)
    }
}

/// # Safety
/// Nothing uses the range.
unsafe fn unmap(start: *mut u8, size: usize) {
    if size > 0 {
        // SAFETY: the caller's promise.
        unsafe { system_call(libc::SYS_munmap, [start.addr(), size, 0, 0]) };
    }
}

/// Where a block of some layout comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// The free list of this size, or else a chunk.
    List(usize),
    /// A chunk, to which it never returns.
    Chunk,
    Mapping,
}

impl Allocator {
    const fn new() -> Allocator {
        Allocator {
            sizes: AtomicPtr::new(ptr::null_mut()),
            next: AtomicUsize::new(0),
            free: [const { AtomicUsize::new(0) }; _],
            is_private: AtomicBool::new(false),
        }
    }

    /// The large chunk of a worker, unless there was no room for it.
    pub fn workers_chunk(&self) -> Option<Range<usize>> {
        let end = self.next.load(Relaxed).next_multiple_of(IN_A_WORKER.chunk);
        ptr::eq(self.sizes(), &IN_A_WORKER).then(|| end - IN_A_WORKER.chunk..end)
    }

    /// Call once no other thread will run again.
    pub fn make_private(&self) {
        self.is_private.store(true, Relaxed);
    }

    #[inline]
    fn sizes(&self) -> &'static Sizes {
        // SAFETY: the pointer is null, or the address of a static.
        unsafe { self.sizes.load(Relaxed).as_ref() }.unwrap_or_else(|| self.choose_sizes())
    }

    /// The first allocation chooses, since a library's constructor may call the runtime before that has started.
    #[cold]
    fn choose_sizes(&self) -> &'static Sizes {
        // SAFETY: the name is a C string.
        let is_worker = unsafe { !libc::getenv(WORKER_VARIABLE.as_ptr()).is_null() };
        let chunk =
            if is_worker { map(IN_A_WORKER.chunk, IN_A_WORKER.chunk) } else { ptr::null_mut() };
        let sizes = if chunk.is_null() { &USUAL } else { &IN_A_WORKER };
        if !chunk.is_null() {
            self.next.store(chunk.addr() + SMALLEST, Relaxed);
        }
        self.sizes.store(ptr::from_ref(sizes).cast_mut(), Relaxed);
        sizes
    }

    #[inline]
    fn source(&self, layout: Layout) -> Source {
        match layout.size().max(layout.align()).max(SMALLEST) {
            size if size > self.sizes().largest_block || layout.align() > LARGEST_ALIGNMENT => {
                Source::Mapping
            }
            size if size > LARGEST_REUSED => Source::Chunk,
            size => Source::List(size.next_power_of_two()),
        }
    }

    #[inline(always)]
    fn exchange(&self, word: &AtomicUsize, old: usize, new: usize) -> bool {
        if !self.is_private.load(Relaxed) {
            return word.compare_exchange(old, new, AcqRel, Relaxed).is_ok();
        }
        // SAFETY: the allocator is private to this kernel thread.
        unsafe { processor::exchange_on_one_thread(word, old, new) }
    }

    /// Makes `replace(first)` the first block of the free list for `size`, and returns the old first block.
    #[inline(always)]
    fn update_list(&self, size: usize, replace: impl Fn(usize) -> Option<usize>) -> Option<usize> {
        let list = &self.free[size.ilog2() as usize];
        loop {
            let head = list.load(Acquire);
            let first = head % (1 << ADDRESS_BITS) * SMALLEST;
            let new = replace(first)? / SMALLEST % (1 << ADDRESS_BITS);
            if self.exchange(list, head, ((head >> ADDRESS_BITS) + 1) << ADDRESS_BITS | new) {
                return Some(first);
            }
        }
    }

    #[inline]
    fn reuse(&self, size: usize) -> Option<*mut u8> {
        // SAFETY: no chunk is ever unmapped. If another thread has taken the block, the exchange fails.
        let second = |first| unsafe { link(first).as_ref() }.map(|link| link.load(Relaxed));
        self.update_list(size, second).map(ptr::with_exposed_provenance_mut)
    }

    /// Returns a block that has never been used.
    fn cut(&self, size: usize) -> *mut u8 {
        let (chunk, alignment) = (self.sizes().chunk, size.min(LARGEST_ALIGNMENT));
        loop {
            let next = self.next.load(Acquire);
            let start = next.next_multiple_of(alignment);
            if start + size <= next.next_multiple_of(chunk) {
                if self.exchange(&self.next, next, start + size) {
                    return ptr::with_exposed_provenance_mut(start);
                }
                continue;
            }
            let fresh = map(chunk, chunk);
            if fresh.is_null() || self.exchange(&self.next, next, fresh.addr() + size) {
                return fresh;
            }
            // SAFETY: no other thread has seen the new chunk.
            unsafe { unmap(fresh, chunk) };
        }
    }

    /// Returns a block, and whether it is known to be zeroes.
    #[inline]
    fn allocate(&self, layout: Layout) -> (*mut u8, bool) {
        match self.source(layout) {
            Source::List(size) => {
                self.reuse(size).map_or_else(|| (self.cut(size), true), |it| (it, false))
            }
            Source::Chunk => (self.cut(layout.size()), true),
            Source::Mapping => (map(layout.size(), layout.align()), true),
        }
    }
}

/// The first word of a free block.
fn link(block: usize) -> *const AtomicUsize {
    ptr::with_exposed_provenance(block)
}

// SAFETY: a block is aligned to its size or to `LARGEST_ALIGNMENT`, and is in one place at a time.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.allocate(layout).0
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (block, is_zeroed) = self.allocate(layout);
        if !is_zeroed {
            // SAFETY: the block has at least that size.
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the block and the layout. The copy fits in both blocks.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            match (self.source(old), self.source(new)) {
                (Source::List(before), Source::List(after)) if before == after => block,
                (Source::Mapping, Source::Mapping) if old.align() <= LARGEST_ALIGNMENT => {
                    system_call(
                        libc::SYS_mremap,
                        [block.addr(), old.size(), size, libc::MREMAP_MAYMOVE as usize],
                    )
                }
                _ => {
                    let moved = self.alloc(new);
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, old.size().min(size));
                        self.dealloc(block, old);
                    }
                    moved
                }
            }
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match self.source(layout) {
            Source::List(size) => {
                self.update_list(size, |first| {
                    // SAFETY: the block is ours now, and has room for an address.
                    unsafe { (*link(block.addr())).store(first, Relaxed) };
                    Some(block.addr())
                });
            }
            Source::Chunk => {}
            // SAFETY: the caller gives it up.
            Source::Mapping => unsafe { unmap(block, layout.size()) },
        }
    }
}

#[cfg(test)]
mod tests {
    use causal_engine::random::Random;

    use super::*;

    #[test]
    fn blocks_are_aligned_and_keep_their_contents_among_threads() {
        let allocator = Allocator::new();
        let work = |seed: u8| {
            let (mut random, mut blocks) = (Random::new(seed.into()), Vec::new());
            let holds = |block: *mut u8, size, byte| {
                // SAFETY: callers pass a part of a live block.
                unsafe { std::slice::from_raw_parts(block, size) == vec![byte; size] }
            };
            for _ in 0..1000 {
                let size =
                    1 + random.pick(&[9, 60, 999, 300_000].map(|it| random.clone().below(it)));
                let layout = Layout::from_size_align(size, random.pick(&[1, 64, 8192])).unwrap();
                // SAFETY: each block is used within its layout, and freed once.
                unsafe {
                    let block = allocator.alloc_zeroed(layout);
                    assert!(block.addr().is_multiple_of(layout.align()) && holds(block, size, 0));
                    block.write_bytes(seed, size);
                    blocks.push((block, layout));
                    if blocks.len() > 20 {
                        let (block, old) = blocks.swap_remove(random.below(20));
                        let block = allocator.realloc(block, old, size);
                        assert!(holds(block, size.min(old.size()), seed));
                        allocator
                            .dealloc(block, Layout::from_size_align(size, old.align()).unwrap());
                    }
                }
            }
        };
        std::thread::scope(|scope| (1..=4).for_each(|seed| _ = scope.spawn(move || work(seed))));
    }
}
