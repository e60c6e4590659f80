//! The heap. A free is a write, and a new block has no history.

use std::ffi::{c_int, c_void};

use causal_engine::detect;
use causal_engine::event::Site;

use super::threads::wait_for_exiting_thread;
use crate::runtime::calls::{self, at_call_site};
use crate::runtime::errno;
use crate::runtime::source::blocks;

/// How much of a block counts as written by `calloc` or `realloc`. Recording all of a large one
/// would cost memory for pages that the program never touches.
const FILLED: usize = 4096;

/// A shared library may have freed the block unseen, so its history is cleared here too.
#[inline]
pub fn allocated(address: usize, size: usize, site: Site) {
    if address != 0 && !detect::is_busy() {
        detect::forget(address..address.saturating_add(size));
        blocks::add(address, size, detect::unobserved(|| calls::path().calling(site)));
    }
}

#[inline]
pub fn freeing(address: usize, size: usize, site: Site) {
    detect::free(address, size, site);
    blocks::remove(address);
}

/// `real` runs unobserved, since a signal handler must not make the engine allocate inside it.
#[inline(always)]
fn allocate(size: usize, filled: usize, real: impl FnOnce() -> *mut c_void) -> *mut c_void {
    wait_for_exiting_thread();
    let block = detect::unobserved(real);
    if block.is_null() {
        // `unobserved` has put the old one back.
        errno::set(libc::ENOMEM);
        return block;
    }
    at_call_site(|site| {
        allocated(block.addr(), size, site);
        detect::write(block.addr(), filled.min(FILLED), site);
    });
    block
}

/// Returns the block's size.
///
/// # Safety
/// `block` is null or came from libc's allocator.
#[inline(always)]
unsafe fn release(block: *mut c_void) -> usize {
    wait_for_exiting_thread();
    // SAFETY: the caller vouches for it.
    let size = unsafe { libc::malloc_usable_size(block) };
    at_call_site(|site| freeing(block.addr(), size, site));
    size
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_malloc(size: usize) -> *mut c_void {
    // SAFETY: any size is allowed.
    allocate(size, 0, || unsafe { libc::malloc(size) })
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_calloc(count: usize, each: usize) -> *mut c_void {
    let size = count.saturating_mul(each);
    // SAFETY: any size is allowed.
    allocate(size, size, || unsafe { libc::calloc(count, each) })
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_aligned_alloc(alignment: usize, size: usize) -> *mut c_void {
    // SAFETY: libc checks the alignment.
    allocate(size, 0, || unsafe { libc::aligned_alloc(alignment, size) })
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_memalign(alignment: usize, size: usize) -> *mut c_void {
    // SAFETY: libc checks the alignment.
    allocate(size, 0, || unsafe { libc::memalign(alignment, size) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_posix_memalign(
    block: *mut *mut c_void,
    alignment: usize,
    size: usize,
) -> c_int {
    let mut error = 0;
    // SAFETY: the program's own call, which sets `*block` if it succeeds.
    allocate(size, 0, || unsafe {
        error = libc::posix_memalign(block, alignment, size);
        if error == 0 { *block } else { std::ptr::null_mut() }
    });
    error
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the program's own call.
    unsafe { allocate(size, release(block).min(size), || libc::realloc(block, size)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_free(block: *mut c_void) {
    // SAFETY: the program's own call.
    unsafe {
        release(block);
        detect::unobserved(|| libc::free(block));
    }
}
