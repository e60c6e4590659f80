//! Each thread's table of the latest counts of its repeated accesses.
//!
//! A loop that synchronises uses the same words in every epoch, and so do the other threads that
//! run it. Updating those records in their cells would move the cells between cores all the time.
//! So such a record is marked as deferred, and its count and context move to its thread's table.
//!
//! The thread writes the table, fences, and checks that the mark is still there. Whoever needs the
//! latest count removes the mark, fences, and reads the table. As in Dekker's algorithm, at least
//! one of the two sees the other. After many repeats the thread leaves out its fence, and the other
//! makes a heavy one instead. A thread that holds the cell's lock needs none.

use std::alloc::Layout;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, fence};

use super::record::SLOTS;
use crate::clock::{Count, Slot};
use crate::event::ContextId;
use crate::sys::{arena, barrier};

pub(crate) const PLACES: usize = 128;

#[repr(C, align(64))]
struct RepeatTable([Posted; PLACES]);

struct Posted {
    count_and_context: AtomicU64,
    is_light: AtomicBool,
}

/// A table stays with its clock slot.
static TABLES: [AtomicPtr<RepeatTable>; SLOTS] = [const { AtomicPtr::new(ptr::null_mut()) }; SLOTS];

/// One entry of a table.
#[derive(Clone, Copy)]
pub(crate) struct RepeatSlot(&'static Posted);

impl RepeatSlot {
    /// The first call for a slot comes from its holder, before it marks any record.
    pub fn at(slot: Slot, place: usize) -> RepeatSlot {
        let link = &TABLES[slot.index()];
        if link.load(Relaxed).is_null() {
            link.store(arena::DENSE.allocate(Layout::new::<RepeatTable>()).cast(), Release);
        }
        // SAFETY: zeroes are a valid table, and it is never freed.
        RepeatSlot(unsafe { &(*link.load(Acquire)).0[place] })
    }

    /// Says which fence follows the posts to come.
    #[inline(always)]
    pub fn use_light_fence(self, is_light: bool) {
        self.0.is_light.store(is_light, Relaxed);
        fence(SeqCst);
    }

    /// Call with the cell locked, or fence afterwards.
    #[inline(always)]
    pub fn post(self, count: Count, context: ContextId) {
        self.0.count_and_context.store((count.0 as u64) << 32 | context.bits() as u64, Release);
    }

    /// # Safety
    /// Something has been posted here.
    pub unsafe fn read(self) -> (Count, ContextId) {
        fence(SeqCst);
        if self.0.is_light.load(Relaxed) {
            barrier::heavy();
        }
        let posted = self.0.count_and_context.load(Acquire);
        // SAFETY: `post` stored the bits of a context.
        (Count((posted >> 32) as u32), unsafe { ContextId::from_bits(posted as u32) })
    }
}
