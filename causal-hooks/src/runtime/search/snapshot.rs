//! A copy of the program's memory, to go back to after each schedule.
//!
//! It takes in every private writable mapping, so libc's state and heap too, but for the runtime's own
//! memory and the stacks. Those are small, and a plain copy is quicker than finding what has changed.

use std::arch::global_asm;
use std::ops::Range;
use std::os::fd::RawFd;
use std::{fs, io, ptr, slice};

use causal_engine::schedule::Carrier;
use causal_engine::sys::context::Context;
use causal_engine::sys::{self, IntegerMap};

use crate::runtime::allocator::ALLOCATOR;
use crate::runtime::source::blocks;

/// Past this many bytes to copy, a fork is quicker.
const MOST_BYTES: usize = 16 << 20;
/// The heap grows by this much at once, so that a schedule seldom has to.
const HEAP_STEP: libc::c_int = 8 << 20;

// The runtime is one object, with all its statics in these two sections, and this comes first in each.
global_asm!(
    ".pushsection .data",
    "causal_data_start:",
    ".subsection 1",
    "causal_data_end:",
    ".popsection",
    ".pushsection .bss",
    "causal_bss_start:",
    ".subsection 1",
    "causal_bss_end:",
    ".popsection",
);

unsafe extern "C" {
    static causal_data_start: u8;
    static causal_data_end: u8;
    static causal_bss_start: u8;
    static causal_bss_end: u8;
}

struct SavedRange {
    start: usize,
    bytes: Box<[u8]>,
}

pub struct SavedMemory {
    regions: Vec<SavedRange>,
    /// The frames and thread-locals of each donor.
    donors: IntegerMap<libc::pthread_t, SavedRange>,
    heap_end: usize,
    /// The lowest descriptor that a schedule can open.
    first_free: RawFd,
}

impl SavedRange {
    /// # Safety
    /// The range is readable.
    unsafe fn take(range: Range<usize>) -> SavedRange {
        // SAFETY: the caller's promise.
        let bytes = unsafe {
            slice::from_raw_parts(ptr::with_exposed_provenance(range.start), range.len())
        };
        SavedRange { start: range.start, bytes: bytes.into() }
    }

    /// # Safety
    /// Nothing uses the range now.
    unsafe fn restore(&self) {
        let start = ptr::with_exposed_provenance_mut::<u8>(self.start);
        // SAFETY: the bytes came from there, and the sandbox lets nothing be unmapped.
        unsafe { start.copy_from_nonoverlapping(self.bytes.as_ptr(), self.bytes.len()) };
    }
}

unsafe extern "C" {
    fn __libc_memalign(alignment: usize, size: usize) -> *mut u8;
    fn __libc_free(block: *mut u8);
}

fn heap_end() -> usize {
    // SAFETY: it only asks.
    unsafe { libc::sbrk(0) }.addr()
}

/// Makes libc's heap one range that never shrinks, and returns the unused part at its end.
fn settle_heap() -> Result<Range<usize>, &'static str> {
    /// The size of the header of the block that stands for the unused part.
    const HEADER: usize = 32;
    // SAFETY: they set options, free a block that is ours, and ask.
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 0);
        libc::mallopt(libc::M_TRIM_THRESHOLD, libc::c_int::MAX);
        libc::mallopt(libc::M_TOP_PAD, HEAP_STEP);
        // The address of the calling thread's cache of blocks is not rolled back, so the cache must
        // exist by now. Newer versions of glibc make it only for a small block.
        __libc_free(std::hint::black_box(__libc_memalign(1, 1)));
        let large = std::hint::black_box(__libc_memalign(1, HEAP_STEP as usize / 2));
        __libc_free(large);
        // An emulator leaves the heap little room, and libc then goes on in a mapping of its own.
        if large.addr() > heap_end() {
            return Err("its heap cannot grow");
        }
        Ok(heap_end() - (libc::mallinfo().keepcost as usize).saturating_sub(HEADER)..heap_end())
    }
}

fn writable_mappings() -> Result<Vec<Range<usize>>, String> {
    let maps = fs::read_to_string("/proc/self/maps")
        .map_err(|error| format!("its memory map is unreadable: {error}"))?;
    let mapping = |line: &str| {
        let (range, rest) = line.split_once(' ')?;
        let [start, end] =
            <[_; 2]>::from(range.split_once('-')?).map(|it| usize::from_str_radix(it, 16).ok());
        (rest.as_bytes()[1] == b'w' && !line.ends_with("[stack]"))
            .then_some((start?..end?, rest.as_bytes()[3] == b's'))
    };
    let refuse_shared = |(range, is_shared)| {
        if is_shared { Err("it has shared memory".to_owned()) } else { Ok(range) }
    };
    maps.lines().filter_map(mapping).map(refuse_shared).collect()
}

fn without(
    mut ranges: Vec<Range<usize>>,
    holes: impl IntoIterator<Item = Range<usize>>,
) -> Vec<Range<usize>> {
    for hole in holes {
        let around =
            |it: &Range<usize>| [it.start..it.end.min(hole.start), it.start.max(hole.end)..it.end];
        ranges = ranges.iter().flat_map(around).filter(|part| !part.is_empty()).collect();
    }
    ranges
}

/// The pages of a writable range that fault when they are read. From 2.42 glibc puts one below each
/// thread's stack, with `MADV_GUARD_INSTALL`, which the memory map does not show.
fn guard_pages(range: &Range<usize>) -> Vec<Range<usize>> {
    let page = sys::platform::page_size();
    let (start, end) = (range.start / page * page, range.end.next_multiple_of(page));
    let address = ptr::with_exposed_provenance_mut(start);
    // SAFETY: it maps the pages as a read would, and changes no byte.
    let has_failed = unsafe { libc::madvise(address, end - start, libc::MADV_POPULATE_READ) } != 0;
    // A kernel that lacks this advice has another error, and no such pages.
    if !has_failed || io::Error::last_os_error().raw_os_error() != Some(libc::EFAULT) {
        return Vec::new();
    }
    match (end - start) / page {
        1 => Vec::from_iter(Some(start..end)),
        pages => {
            let middle = start + pages / 2 * page;
            [start..middle, middle..end].iter().flat_map(guard_pages).collect()
        }
    }
}

impl SavedMemory {
    /// Call on the carrier, while every other thread is a parked donor of `contexts`.
    pub fn take(
        contexts: &[Context],
        signal_stacks: &[Range<usize>],
        first_free: RawFd,
    ) -> Result<SavedMemory, String> {
        let own = [
            (&raw const causal_data_start).addr()..(&raw const causal_data_end).addr(),
            (&raw const causal_bss_start).addr()..(&raw const causal_bss_end).addr(),
            ALLOCATOR.workers_chunk().ok_or("its address space is limited")?,
            sys::stack(),
            settle_heap()?,
        ];
        let stacks = contexts.iter().map(Context::memory).chain(signal_stacks.iter().cloned());
        let ranges =
            without(writable_mappings()?, own.into_iter().chain(blocks::tables()).chain(stacks));
        let bytes: usize = ranges.iter().map(Range::len).sum();
        if bytes > MOST_BYTES {
            return Err(format!("it has {} MB of memory to roll back", bytes >> 20));
        }
        let guards = Vec::from_iter(ranges.iter().flat_map(guard_pages));
        let ranges = without(ranges, guards);
        // SAFETY: each is mapped and readable.
        let take = |range| unsafe { SavedRange::take(range) };
        let donors = contexts.iter().map(|it| (it.handle(), take(it.own_memory()))).collect();
        Ok(SavedMemory {
            regions: ranges.into_iter().map(take).collect(),
            donors,
            heap_end: heap_end(),
            first_free,
        })
    }

    /// # Safety
    /// No context of `carrier` will go on from where it is.
    pub unsafe fn restore(&self, carrier: &Carrier) {
        // SAFETY: the caller's promise. The descriptors and the memory were the schedule's.
        unsafe {
            libc::syscall(libc::SYS_close_range, self.first_free, u32::MAX, 0);
            if heap_end() != self.heap_end {
                // `calloc` takes memory that is new from the kernel to be zero.
                libc::syscall(libc::SYS_brk, self.heap_end);
            }
            self.regions.iter().for_each(|region| region.restore());
            carrier.reclaim(|context| self.donors[&context.handle()].restore());
        }
    }
}
