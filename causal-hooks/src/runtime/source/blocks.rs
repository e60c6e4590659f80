//! Remembers where each live heap block was allocated.
//!
//! A block costs one store, to a table indexed by its address. Only a report searches it.

use std::ops::Range;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};

use causal_engine::event::PathId;
use causal_engine::sys;

/// No two of libc's blocks start within this many bytes. Those of another allocator may, and then
/// only the later one is known.
const GRANULE: usize = 32;
const ALIGNMENT: usize = 16;
const MOST_BYTES: usize = (1 << 31) - 1;
const ADDRESS_SPACE: usize = 1 << sys::processor::ADDRESS_BITS;
const LEAF_SPAN: usize = 1 << 28;

/// For each granule in which a block starts: whether in its second half, its size, saturated, and the path to its `malloc`.
type Leaf = [AtomicU64; LEAF_SPAN / GRANULE];

static LEAVES: [AtomicPtr<Leaf>; ADDRESS_SPACE / LEAF_SPAN] =
    [const { AtomicPtr::new(ptr::null_mut()) }; _];
/// The leaves again, as a search of all that would take long.
static MAPPED: Mutex<Vec<usize>> = Mutex::new(Vec::new());
static LARGEST: AtomicUsize = AtomicUsize::new(0);

pub struct Block {
    pub size: usize,
    /// Of the address that was asked for.
    pub offset: usize,
    pub allocated: PathId,
}

#[inline]
pub fn add(start: usize, size: usize, allocated: PathId) {
    if size > LARGEST.load(Relaxed) {
        LARGEST.fetch_max(size, Relaxed);
    }
    if let Some(entry) = entry(start).or_else(|| grow(start)) {
        let place = (start / ALIGNMENT % 2) << 31 | size.min(MOST_BYTES);
        // A thread that reads the path's number goes on to read the path.
        entry.store((place as u64) << 32 | u64::from(allocated.bits()), Release);
    }
}

/// Removes what a schedule that was rolled back has left inside the first part of a new block.
pub fn clear_inside(start: usize, size: usize) {
    /// To clear more would slow down a test that reserves much memory and uses little of it.
    const CLEARED: usize = 1 << 20;
    let granules = start / GRANULE + 1..(start + size.min(CLEARED)).div_ceil(GRANULE);
    // The next block may start in the second half of the last granule.
    let is_inside = |&index: &usize| {
        entry(index * GRANULE).is_some_and(|it| {
            index * GRANULE + (it.load(Relaxed) >> 63) as usize * ALIGNMENT < start + size
        })
    };
    granules.filter(is_inside).for_each(|index| remove(index * GRANULE));
}

/// How the engine asks for the start of the block that holds an address.
#[unsafe(no_mangle)]
fn causal_block_of(address: usize) -> Option<usize> {
    containing(address).map(|block| address - block.offset)
}

#[inline]
pub fn remove(start: usize) {
    if let Some(entry) = entry(start) {
        entry.store(0, Relaxed);
    }
}

/// The memory that this module has mapped.
pub fn tables() -> impl Iterator<Item = Range<usize>> {
    let leaves = sys::lock(&MAPPED).clone();
    leaves.into_iter().map(|leaf| leaf..leaf + size_of::<Leaf>())
}

pub fn containing(address: usize) -> Option<Block> {
    starting_within(LARGEST.load(Relaxed), address)
}

/// `containing`, in little time, for an address in the header of a task.
pub fn starting_near(address: usize) -> Option<Block> {
    const LARGEST_HEADER: usize = 256;
    starting_within(LARGEST_HEADER, address)
}

fn starting_within(distance: usize, address: usize) -> Option<Block> {
    let lowest = address.saturating_sub(distance + GRANULE);
    let mut starts = (lowest / GRANULE..=address / GRANULE).rev().map(|index| index * GRANULE);
    let (start, bits) = starts.find_map(|at| {
        let bits = entry(at)?.load(Acquire);
        Some((at + (bits >> 63) as usize * ALIGNMENT, bits))
            .filter(|it| bits != 0 && it.0 <= address)
    })?;
    let size = (bits >> 32) as usize & MOST_BYTES;
    // SAFETY: `add` stored the bits of a path.
    let allocated = unsafe { PathId::from_bits(bits as u32) };
    (address - start < size.next_multiple_of(ALIGNMENT)).then_some(Block {
        size,
        offset: address - start,
        allocated,
    })
}

#[inline]
fn entry(address: usize) -> Option<&'static AtomicU64> {
    // SAFETY: a leaf is never unmapped.
    let leaf = unsafe { LEAVES.get(address / LEAF_SPAN)?.load(Acquire).as_ref() }?;
    Some(&leaf[address % LEAF_SPAN / GRANULE])
}

#[cold]
fn grow(address: usize) -> Option<&'static AtomicU64> {
    let slot = LEAVES.get(address / LEAF_SPAN)?;
    let (size, access) = (size_of::<Leaf>(), libc::PROT_READ | libc::PROT_WRITE);
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new mapping, whose zeroes are a valid leaf, and which no one else sees if it loses.
    unsafe {
        let leaf = libc::mmap(ptr::null_mut(), size, access, flags, -1, 0);
        (leaf != libc::MAP_FAILED).then_some(())?;
        match slot.compare_exchange(ptr::null_mut(), leaf.cast(), AcqRel, Acquire) {
            Ok(_) => sys::lock(&MAPPED).push(leaf.addr()),
            Err(_) => _ = libc::munmap(leaf, size),
        }
    }
    entry(address)
}
