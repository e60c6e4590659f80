//! Lets a new block of annotated code have the address of a freed one, if a schedule wants that.

use std::alloc::Layout;
use std::sync::Arc;

cfg_select! {
    all(interposes_free, not(causal_whole_program)) => {
        use causal_engine::event::Site;
        use causal_engine::{detect, schedule, sys};

        use super::interposed::{are_blocks_libcs, block_freed_by};

        /// Returns `block`, or another with its contents after freeing it.
        ///
        /// # Safety
        /// `block` is null, or the global allocator has just returned it for `layout`.
        #[track_caller]
        #[inline(always)]
        unsafe fn relocate(block: *mut u8, layout: Layout) -> *mut u8 {
            let is_block = layout.size() > 0 && !block.is_null() && are_blocks_libcs();
            let site = Site::caller();
            let reused = is_block.then(|| schedule::reused_block(block.addr(), layout, site));
            let Some(Some(reused)) = reused else { return block };
            // SAFETY: both are blocks of `malloc` with room for the layout, and nothing else refers to either.
            unsafe {
                reused.copy_from_nonoverlapping(block.cast(), layout.size());
                detect::unobserved(|| sys::next_free(block.cast()));
            }
            reused.cast()
        }

        /// Like [`Arc::new`].
        #[track_caller]
        #[inline(always)]
        pub fn new_arc<T>(value: T) -> Arc<T> {
            if !schedule::is_scheduled() || !are_blocks_libcs() {
                return Arc::new(value);
            }
            // std does not say where the value lies in its block, but the free of another `Arc` of this layout does.
            let offset = detect::unobserved(|| {
                let sample = Arc::<T>::new_uninit();
                Arc::as_ptr(&sample).addr().checked_sub(block_freed_by(|| drop(sample))?)
            });
            let layout = offset.and_then(|it| Layout::from_size_align(it + size_of::<T>(), align_of::<T>()).ok());
            let (Some(offset), Some(layout)) = (offset, layout) else { return Arc::new(value) };
            // SAFETY: the block is new, and the result has its contents and takes its place.
            unsafe {
                let block = Arc::into_raw(Arc::new(value)).cast_mut().cast::<u8>().sub(offset);
                Arc::from_raw(relocate(block, layout).add(offset).cast())
            }
        }
    }
    _ => {
        /// # Safety
        /// None is needed: only an interposed `free` has a quarantine, so no block moves.
        #[inline(always)]
        unsafe fn relocate(block: *mut u8, _: Layout) -> *mut u8 {
            block
        }

        /// Like [`Arc::new`].
        #[inline(always)]
        pub fn new_arc<T>(value: T) -> Arc<T> {
            Arc::new(value)
        }
    }
}

/// Like [`Box::new`].
#[track_caller]
#[inline(always)]
pub fn new_box<T>(value: T) -> Box<T> {
    let block = Box::into_raw(Box::new(value));
    // SAFETY: the block is new, and the result takes its place.
    unsafe { Box::from_raw(relocate(block.cast(), Layout::new::<T>()).cast()) }
}

/// Like [`std::alloc::alloc`].
///
/// # Safety
/// The caller must meet the conditions of std's function.
#[track_caller]
#[inline(always)]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise, and the block is new.
    unsafe { relocate(std::alloc::alloc(layout), layout) }
}
