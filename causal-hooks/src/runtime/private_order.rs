//! The calls into std whose order is private: see the engine's `detect::private_order`.
//!
//! Such a call may run the user's code, as `println!` runs a `Display` impl. If that synchronises,
//! the user may rely on it, and the thread keeps all that it acquired.

use std::cell::Cell;
use std::ptr;

use causal_engine::detect;

use super::calls;
use crate::abi::{Activation, SiteRecord};

thread_local! {
    /// The caller of the outermost such call in progress, or null.
    static OUTER: Cell<*const Activation> = const { Cell::new(ptr::null()) };
}

#[unsafe(no_mangle)]
pub extern "C" fn __causal_private_begin(_: *const SiteRecord, caller: *const Activation) {
    // Stacks grow down. One that is not further up was left by unwinding.
    if OUTER.get() <= caller && !detect::is_busy() {
        OUTER.set(caller);
        detect::begin_private_order();
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn __causal_private_end(_: *const SiteRecord, caller: *const Activation) {
    if OUTER.get() == caller {
        OUTER.set(ptr::null());
        detect::end_private_order();
    }
}

/// Call before an atomic operation or a fence, from the callback at `site`.
#[inline(always)]
pub fn note_atomic(site: *const SiteRecord) {
    // SAFETY: it is the callback's own site.
    if !OUTER.get().is_null() && !unsafe { calls::is_in_std_since(site, OUTER.get()) } {
        keep();
    }
}

/// The thread keeps what it has acquired in the present call.
pub fn keep() {
    OUTER.set(ptr::null());
}
