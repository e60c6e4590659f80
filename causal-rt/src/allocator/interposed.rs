//! Stands in front of libc's `free` and `realloc`.

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::event::Site;
use causal_engine::sys::{next_free, next_realloc};

use super::frees::{HAS_FREED, freeing};
use super::origins;
use crate::backend::detect::{self, Block, LARGEST_QUARANTINED};
use crate::interposed::define_weakly;

define_weakly!(free, realloc);

/// Makes the linker take the object that holds those definitions.
#[inline(never)]
fn link() {
    std::hint::black_box(free as *const ());
}

thread_local! {
    /// The block that a wrapped allocator has passed on to `free`, or null if none yet.
    /// It is `None` unless such an allocator is freeing.
    static PASSED_ON: Cell<Option<*mut c_void>> = const { Cell::new(None) };
    static LAST_FREED: Cell<usize> = const { Cell::new(0) };
}

pub fn with_free_put_off<R>(work: impl FnOnce() -> R) -> R {
    PASSED_ON.set(Some(std::ptr::null_mut()));
    let result = detect::unobserved(work);
    // SAFETY: the block is null, or is that of a call that `free` put off.
    PASSED_ON.take().inspect(|&block| unsafe { free(block) });
    result
}

static ARE_BLOCKS_LIBCS: AtomicBool = AtomicBool::new(false);

/// Frees `block`, to see whether the global allocator passes its blocks to `free` as they are.
pub fn learn_from_free(block: Box<u64>) {
    link();
    let address = (&raw const *block).addr();
    ARE_BLOCKS_LIBCS.store(block_freed_by(|| drop(block)) == Some(address), Relaxed);
}

/// The address that `work` last passes to `free`.
pub fn block_freed_by(work: impl FnOnce()) -> Option<usize> {
    LAST_FREED.set(0);
    // The optimiser may otherwise remove a block that is only allocated and freed.
    std::hint::black_box(work)();
    Some(LAST_FREED.get()).filter(|&address| address != 0)
}

#[inline(always)]
pub fn are_blocks_libcs() -> bool {
    ARE_BLOCKS_LIBCS.load(Relaxed)
}

unsafe extern "C" fn free(pointer: *mut c_void) {
    HAS_FREED.set(true);
    LAST_FREED.set(pointer.addr());
    if PASSED_ON.get().is_some_and(|block| block.is_null()) {
        return PASSED_ON.set(Some(pointer));
    }
    // SAFETY: the caller gives up a block of `malloc`.
    unsafe {
        let is_kept = !pointer.is_null() && detect::is_active() && {
            let (size, origin) = (libc::malloc_usable_size(pointer), origins::take(pointer.addr()));
            detect::quarantine(Block { pointer, size, origin, release: next_free }, Site::UNKNOWN)
        };
        if !is_kept {
            next_free(pointer);
        }
    }
}

/// A block that grows always moves, so that the old one can go into quarantine.
unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller passes null or a block of `malloc`, and the copy fits in both blocks.
    unsafe {
        let old = if block.is_null() || !(detect::is_active() || PASSED_ON.get().is_some()) {
            0
        } else {
            libc::malloc_usable_size(block)
        };
        if (1..=LARGEST_QUARANTINED).contains(&old) && size > old {
            let new = libc::malloc(size);
            if !new.is_null() {
                new.copy_from_nonoverlapping(block, old);
                free(block);
            }
            return new;
        }
        freeing(block.addr(), || old);
        next_realloc(block, size)
    }
}
