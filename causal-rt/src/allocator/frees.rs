//! Frees of blocks that may be reused at once.

use std::cell::Cell;

use causal_engine::event::Site;

use crate::backend::detect;

thread_local!(pub static HAS_FREED: Cell<bool> = const { Cell::new(false) });

#[inline(always)]
pub fn freeing(address: usize, size: impl FnOnce() -> usize) {
    HAS_FREED.set(true);
    if address != 0 && detect::is_active() {
        detect::free(address, size(), Site::UNKNOWN);
    }
}
