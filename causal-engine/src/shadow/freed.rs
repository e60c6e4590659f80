//! One bit for every 16 bytes, set while they are in quarantine.
//!
//! A free clears its cells, so the first later access to each takes the slow path, and looks here.
//! A set bit only says that the quarantine is worth searching: it has each block's exact bounds.

use std::alloc::Layout;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use crate::sys::arena::SPARSE;
use crate::sys::processor::fence_after_update;

const GRANULE: usize = 16;
const WORD_SPAN: usize = 64 * GRANULE;
const REGION_SPAN: usize = 1 << 30;

type Region = [AtomicU64; REGION_SPAN / WORD_SPAN];

/// The regions span 48 bits of address.
static REGIONS: [AtomicPtr<Region>; 1 << 18] = [const { AtomicPtr::new(ptr::null_mut()) }; _];

#[inline(always)]
fn link(address: usize) -> &'static AtomicPtr<Region> {
    &REGIONS[address / REGION_SPAN % REGIONS.len()]
}

#[inline(always)]
fn word(address: usize) -> Option<&'static AtomicU64> {
    // SAFETY: a link holds null or a region from `mark`, which is never freed.
    match unsafe { link(address).load(Acquire).as_ref() } {
        Some(region) => Some(&region[address % REGION_SPAN / WORD_SPAN]),
        None => None,
    }
}

/// The address of each word that `range` touches, with the bits that it touches.
#[inline(always)]
fn words(range: &Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    let (first, last) = (range.start / GRANULE, (range.end - 1) / GRANULE);
    (first / 64..last / 64 + 1).map(move |index| {
        let low = if index == first / 64 { u64::MAX << (first % 64) } else { u64::MAX };
        let high = if index == last / 64 { u64::MAX >> (63 - last % 64) } else { u64::MAX };
        (index * WORD_SPAN, low & high)
    })
}

/// An access locks its cell and then calls this, and a free marks and then reads the cells. A full
/// fence follows each first step, so at least one of the two sees the other.
#[inline(always)]
pub fn is_marked(address: usize) -> bool {
    fence_after_update();
    matches!(word(address), Some(word) if word.load(SeqCst) >> (address / GRANULE % 64) & 1 != 0)
}

/// Whether any byte of `range`, which is not empty, may be in quarantine.
pub fn is_any_marked(range: &Range<usize>) -> bool {
    fence_after_update();
    words(range).any(|(address, bits)| word(address).is_some_and(|it| it.load(SeqCst) & bits != 0))
}

pub fn mark(range: &Range<usize>) {
    for (address, bits) in words(range) {
        if word(address).is_none() {
            // A region that loses this exchange is never touched, and so costs no memory.
            let region = SPARSE.allocate(Layout::new::<Region>()).cast();
            _ = link(address).compare_exchange(ptr::null_mut(), region, AcqRel, Acquire);
        }
        word(address).expect("its region exists").fetch_or(bits, SeqCst);
    }
    fence_after_update();
}

pub fn unmark(range: &Range<usize>) {
    words(range)
        .for_each(|(address, bits)| _ = word(address).map(|it| it.fetch_and(!bits, Relaxed)));
}
