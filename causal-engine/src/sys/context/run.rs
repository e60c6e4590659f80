//! What a context runs, and how a run of it ends.

use std::ffi::c_void;

/// What `pthread_create` starts.
pub type Routine = extern "C" fn(*mut c_void) -> *mut c_void;

/// Why a context has given the carrier back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Suspended,
    Interrupted,
    Finished,
}
