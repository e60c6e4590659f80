//! [`std::sync::atomic`], with atomics that Causal follows.
//!
//! Under a schedule a load may return an older value, and a weak compare-exchange may fail.
#![expect(clippy::declare_interior_mutable_const, reason = "std has these constants")]

mod raw;
mod types;

#[doc(no_inline)]
pub use std::sync::atomic::{Ordering, compiler_fence};

pub use self::types::*;
use causal_engine::event::Site;

use crate::backend::primitives;

/// Like [`std::sync::atomic::fence`].
#[inline]
#[track_caller]
pub fn fence(order: Ordering) {
    assert!(order != Ordering::Relaxed, "there is no such thing as a relaxed fence");
    primitives::atomic::fence(order, Site::caller(), None);
}

/// Like [`std::sync::atomic::spin_loop_hint`].
#[deprecated = "use `hint::spin_loop` instead"]
#[track_caller]
pub fn spin_loop_hint() {
    crate::front::hint::spin_loop();
}

/// Like [`std::sync::atomic::ATOMIC_BOOL_INIT`].
#[deprecated = "the `new` function is now preferred"]
pub const ATOMIC_BOOL_INIT: AtomicBool = AtomicBool::new(false);

/// Like [`std::sync::atomic::ATOMIC_ISIZE_INIT`].
#[deprecated = "the `new` function is now preferred"]
pub const ATOMIC_ISIZE_INIT: AtomicIsize = AtomicIsize::new(0);

/// Like [`std::sync::atomic::ATOMIC_USIZE_INIT`].
#[deprecated = "the `new` function is now preferred"]
pub const ATOMIC_USIZE_INIT: AtomicUsize = AtomicUsize::new(0);
