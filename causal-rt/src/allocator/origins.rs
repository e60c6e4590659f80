//! Where annotated code turned each heap block into a raw pointer. A report names that in place of
//! the allocation, which is in code that is not annotated.

use causal_engine::event::Site;
use causal_engine::sys;

use crate::backend::detect;

static ORIGINS: sys::Table<usize, Site> = sys::table();

/// Notes the caller's line as the origin of the block, and returns `pointer`.
#[track_caller]
pub fn note<T: ?Sized>(pointer: *mut T) -> *mut T {
    if cfg!(all(interposes_free, not(causal_whole_program))) && detect::is_active() {
        let site = Site::caller();
        detect::unobserved(|| ORIGINS.insert(pointer.addr(), site));
    }
    pointer
}

#[allow(dead_code, reason = "only an interposed `free` has a quarantine")]
pub(super) fn take(address: usize) -> Site {
    let origin = ORIGINS.is_used().then(|| detect::unobserved(|| ORIGINS.remove(&address)));
    origin.flatten().unwrap_or(Site::UNKNOWN)
}
