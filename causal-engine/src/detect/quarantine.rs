//! Freed blocks, kept from reuse for a while so that a later access can be checked against the free.
//!
//! The idea is AddressSanitizer's (Serebryany and others, 2012). Here each block also has the epoch
//! of its free. An access to a block that has left the quarantine is not detected.

use std::collections::VecDeque;
use std::ffi::c_void;
use std::ops::Range;
use std::sync::Mutex;

use crate::clock::Epoch;
use crate::event::{ContextId, Site};
use crate::shadow::freed;
use crate::sys;

/// Threads share these queues by their slots. Each holds this many bytes of small blocks.
const SMALL_QUEUES: usize = 8;
const SMALL_BYTES: usize = 1 << 20;
/// One more queue holds the blocks from this size on, up to this many bytes.
const LARGE: usize = 64 << 10;
pub const LARGE_BYTES: usize = 64 << 20;

/// A heap block that is being freed.
#[derive(Clone, Copy)]
pub struct Block {
    pub pointer: *mut c_void,
    pub size: usize,
    /// Where annotated code first had it as a raw pointer, if known.
    pub origin: Site,
    /// Really frees it. Any thread may call it.
    pub release: unsafe extern "C" fn(*mut c_void),
}

// SAFETY: the pointer is only ever passed to `release`.
unsafe impl Send for Block {}

impl Block {
    pub fn range(&self) -> Range<usize> {
        self.pointer.addr()..self.pointer.addr() + self.size
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Freed {
    pub block: Block,
    pub epoch: Epoch,
    pub context: ContextId,
    /// The run whose thread freed it.
    pub group: u64,
}

struct FreedBlocks {
    /// The oldest block comes first.
    blocks: VecDeque<Freed>,
    bytes: usize,
}

#[repr(align(64))]
struct LockedQueue(Mutex<FreedBlocks>);

static QUEUES: [LockedQueue; SMALL_QUEUES + 1] =
    [const { LockedQueue(Mutex::new(FreedBlocks { blocks: VecDeque::new(), bytes: 0 })) }; _];

impl FreedBlocks {
    /// Takes out the block that `pick` takes from the list, if there is one.
    fn take(&mut self, pick: impl FnOnce(&mut VecDeque<Freed>) -> Option<Freed>) -> Option<Block> {
        let block = pick(&mut self.blocks)?.block;
        self.bytes -= block.size;
        freed::unmark(&block.range());
        Some(block)
    }
}

/// Adds a block, has `clear` end its history, and passes to `evict` the oldest ones that no longer fit.
pub(super) fn add(freed: Freed, clear: impl FnOnce(), mut evict: impl FnMut(Block)) {
    let (index, bound) = match freed.block.size {
        ..LARGE => (freed.epoch.slot.index() % SMALL_QUEUES, SMALL_BYTES),
        _ => (SMALL_QUEUES, LARGE_BYTES),
    };
    let queue = &mut *sys::lock(&QUEUES[index].0);
    if queue.blocks.len() == queue.blocks.capacity() {
        // A ring touches all of its capacity, so doubling would waste much.
        queue.blocks.reserve_exact(queue.blocks.len() / 8 + 256);
    }
    queue.blocks.push_back(freed);
    queue.bytes += freed.block.size;
    freed::mark(&freed.block.range());
    clear();
    while queue.bytes > bound
        && let Some(block) = queue.take(VecDeque::pop_front)
    {
        evict(block);
    }
}

/// Passes to `evict` the small blocks of `group` that no other's has followed.
pub(super) fn take_back(group: u64, mut evict: impl FnMut(Block)) {
    for mut queue in QUEUES[..SMALL_QUEUES].iter().map(|it| sys::lock(&it.0)) {
        while let Some(block) = queue.take(|blocks| blocks.pop_back_if(|it| it.group == group)) {
            evict(block);
        }
    }
}

/// Takes out the block at `address` that was freed at `epoch`.
pub(super) fn remove(address: usize, epoch: Epoch) -> Option<Block> {
    let is_wanted = |it: &Freed| it.block.pointer.addr() == address && it.epoch == epoch;
    let pick = |blocks: &mut VecDeque<Freed>| blocks.remove(blocks.iter().rposition(is_wanted)?);
    QUEUES.iter().find_map(|queue| sys::lock(&queue.0).take(pick))
}

/// Forgets every block without releasing it, for when the heap has been rolled back.
pub fn discard() {
    for mut queue in QUEUES.iter().map(|it| sys::lock(&it.0)) {
        while queue.take(VecDeque::pop_front).is_some() {}
    }
}

/// A block that overlaps `range`. It is slow, but only a faulty program gets here.
pub(super) fn find(range: &Range<usize>) -> Option<Freed> {
    let overlaps =
        |it: &&Freed| it.block.range().start < range.end && range.start < it.block.range().end;
    QUEUES.iter().find_map(|queue| sys::lock(&queue.0).blocks.iter().rev().find(overlaps).copied())
}
