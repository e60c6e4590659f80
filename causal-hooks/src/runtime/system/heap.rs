//! The heap. A free is a write and puts its block in quarantine, and a new block has no history.

use std::alloc::Layout;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::Once;

use causal_engine::detect::{self, Block, LARGEST_QUARANTINED};
use causal_engine::event::Site;
use causal_engine::schedule;
use causal_engine::sys::errno;

use super::threads::wait_for_exiting_thread;
use crate::runtime::calls::{self, at_call_site};
use crate::runtime::source::blocks;
use crate::runtime::{events, hidden, operation};

/// Hidden code may have freed the block unseen, so its history is cleared here too. That covers all the `room` that its
/// free will write, which may be more than its `size`.
#[inline]
pub fn allocated(address: usize, size: usize, room: usize, site: Site) {
    if address == 0 || detect::is_busy() && !hidden::is_hidden() {
        return;
    }
    detect::forget(address..address.saturating_add(room));
    if !detect::is_busy() {
        if schedule::is_scheduled() {
            blocks::clear_inside(address, size);
        }
        blocks::add(address, size, detect::unobserved(|| calls::path().calling(site)));
    }
}

thread_local! {
    /// Whether the program's own allocator has been given a block and has not called `free` since.
    static AWAITS_FREE: Cell<bool> = const { Cell::new(false) };
}

/// The program's own allocator is about to free a block. If it ends in `free`, that quarantines it.
#[inline]
pub fn freeing(address: usize, size: usize, site: Site) {
    static WARNING: Once = Once::new();
    if !detect::is_busy() && AWAITS_FREE.replace(true) {
        let text = "the program's allocator does not end in libc's `free`, so an access after a free is not detected";
        WARNING.call_once(|| detect::unobserved(|| events::warn(text)));
    }
    detect::free(address, size, site);
}

unsafe extern "C" fn release(block: *mut c_void) {
    blocks::remove(block.addr());
    // SAFETY: the caller owns the block.
    unsafe { libc::free(block) };
}

/// Returns a block of which the first `filled` bytes count as written.
/// `real` runs unobserved, since a signal handler must not make the engine allocate inside it.
#[inline(always)]
fn allocate(
    size: usize,
    alignment: usize,
    filled: usize,
    real: impl FnOnce() -> *mut c_void,
) -> *mut c_void {
    wait_for_exiting_thread();
    let mut block = detect::unobserved(real);
    if block.is_null() {
        // `unobserved` has put the old `errno` back.
        errno::set(libc::ENOMEM);
        return block;
    }
    at_call_site(|site| {
        // No program can tell where std keeps its own blocks.
        if schedule::is_scheduled()
            && operation::at(site).is_none()
            && let Ok(layout) = Layout::from_size_align(size, alignment)
            && let Some(reused) = schedule::reused_block(block.addr(), layout, site)
        {
            // SAFETY: both have room for `size` bytes, and nothing else refers to either.
            detect::unobserved(|| unsafe {
                reused.copy_from_nonoverlapping(block, filled);
                libc::free(std::mem::replace(&mut block, reused));
                blocks::remove(block.addr());
            });
        }
        // SAFETY: it is a live block of that allocator.
        allocated(block.addr(), size, unsafe { libc::malloc_usable_size(block) }, site);
        detect::fill(block.addr(), filled, site);
    });
    block
}

wrap! {|real|
    malloc(size: usize) -> *mut c_void => allocate(size, 1, 0, real),
    calloc(count: usize, each: usize) -> *mut c_void => {
        let size = count.saturating_mul(each);
        allocate(size, 1, size, real)
    },
    aligned_alloc(align: usize, size: usize) -> *mut c_void => allocate(size, align, 0, real),
    memalign(align: usize, size: usize) -> *mut c_void => allocate(size, align, 0, real),
    posix_memalign(block: *mut *mut c_void, align: usize, size: usize) -> c_int => {
        let mut error = 0;
        let new = allocate(size, align, 0, || {
            // libc sets `*block` if it succeeds.
            error = real();
            if error == 0 { *block } else { std::ptr::null_mut() }
        });
        if error == 0 {
            *block = new;
        }
        error
    },
}

/// A block that grows always moves, so that the old one can go into quarantine.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_realloc(block: *mut c_void, size: usize) -> *mut c_void {
    AWAITS_FREE.set(false);
    // SAFETY: the program's own call, and the copy fits in both blocks.
    unsafe {
        let old = libc::malloc_usable_size(block);
        if !(1..=LARGEST_QUARANTINED).contains(&old) || size <= old {
            at_call_site(|site| detect::free(block.addr(), old, site));
            blocks::remove(block.addr());
            return allocate(size, 1, old.min(size), || libc::realloc(block, size));
        }
        let new = allocate(size, 1, old, || libc::malloc(size));
        if !new.is_null() {
            new.copy_from_nonoverlapping(block, old);
            __wrap_free(block);
        }
        new
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_free(pointer: *mut c_void) {
    AWAITS_FREE.set(false);
    wait_for_exiting_thread();
    // SAFETY: the program gives up a block of libc's allocator, or passes null.
    unsafe {
        let size = libc::malloc_usable_size(pointer);
        let block = Block { pointer, size, origin: Site::UNKNOWN, release };
        if !at_call_site(|site| detect::quarantine(block, site)) {
            detect::unobserved(|| release(pointer));
        }
    }
}
