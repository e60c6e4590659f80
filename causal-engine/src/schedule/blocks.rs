//! What an execution knows of the heap's blocks, for the [reuse of their addresses](super::addresses).

use std::alloc::Layout;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::clock::Epoch;
use crate::sys::IntegerMap;

/// Two requests of one class can have each other's blocks. The size that libc has given a block would not do, as that
/// depends on the state of the heap, and so differs between runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SizeClass {
    pub size: usize,
    pub alignment: usize,
}

impl SizeClass {
    /// Rounds the layout as glibc does.
    pub fn of(layout: Layout) -> SizeClass {
        let size = ((layout.size() + 8).next_multiple_of(16) - 8).max(24);
        SizeClass { size, alignment: layout.align().max(16) }
    }
}

pub struct ReusableBlock {
    pub range: Range<usize>,
    pub class: SizeClass,
    /// When it was freed, and by which thread.
    pub epoch: Epoch,
    pub thread: usize,
    pub is_reused: bool,
}

#[derive(Default)]
pub struct Blocks {
    /// By address and thread: when that thread first found the address in an atomic, or put it there.
    pub published: BTreeMap<(usize, usize), Epoch>,
    /// The class of each block that the program has allocated, by its address.
    pub classes: IntegerMap<usize, SizeClass>,
    pub freed: Vec<ReusableBlock>,
}
