//! Code of std's that the engine does not see.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::detect::Unobserved;
use causal_engine::schedule;

use crate::abi::{Activation, SiteRecord};

static HAS_OWN_ALLOCATOR: AtomicBool = AtomicBool::new(false);

pub fn note_own_allocator() {
    if !HAS_OWN_ALLOCATOR.load(Relaxed) {
        HAS_OWN_ALLOCATOR.store(true, Relaxed);
    }
}

thread_local!(static HIDDEN: Cell<Option<Unobserved>> = const { Cell::new(None) });

/// Until [`__causal_show`], the engine does not see the calling thread.
#[unsafe(no_mangle)]
extern "C" fn __causal_hide(_: *const SiteRecord, _: *const Activation) {
    // Hidden code allocates, and a paused thread may hold the lock of such an allocator.
    if !(schedule::is_scheduled() && HAS_OWN_ALLOCATOR.load(Relaxed)) {
        HIDDEN.set(Some(Unobserved::begin()));
    }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_show(_: *const SiteRecord, _: *const Activation) {
    if let Some(hidden) = HIDDEN.take() {
        hidden.end();
    }
}

pub fn is_hidden() -> bool {
    let hidden = HIDDEN.take();
    let is_hidden = hidden.is_some();
    HIDDEN.set(hidden);
    is_hidden
}
