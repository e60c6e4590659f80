//! Notices annotated code that runs on a thread which loom does not control.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static WAS_SEEN: AtomicBool = AtomicBool::new(false);

thread_local!(static HAS_KNOWN_PARENT: Cell<bool> = const { Cell::new(false) });

/// The caller was spawned by annotated code outside loom, so its parent answers for it.
pub fn mark_known_thread() {
    HAS_KNOWN_PARENT.set(true);
}

/// The caller runs annotated code outside loom. That is harmless in another test, whose thread
/// libtest names by its path.
pub fn note_caller() {
    let is_path = |name: &str| name.chars().all(|it| it.is_alphanumeric() || "_:".contains(it));
    if !HAS_KNOWN_PARENT.get() && !std::thread::current().name().is_some_and(is_path) {
        WAS_SEEN.store(true, Relaxed);
    }
}

/// Whether annotated code has run on a foreign thread since the last call.
pub fn take_seen() -> bool {
    WAS_SEEN.swap(false, Relaxed)
}
