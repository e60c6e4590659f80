//! The process's dealings with the world outside it, which Causal cannot see into.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use causal_engine::schedule;

static HAS_CHILDREN: AtomicBool = AtomicBool::new(false);
static HAS_SHARED_MAPPING: AtomicBool = AtomicBool::new(false);
static IS_FORK: AtomicBool = AtomicBool::new(false);
static IS_EXPOSED: AtomicBool = AtomicBool::new(false);
static HAS_SIDE_EFFECTS: AtomicBool = AtomicBool::new(false);

/// Something outside may now end a thread's wait for input.
pub fn expose() {
    IS_EXPOSED.store(true, SeqCst);
    schedule::note_outside_input();
    note_side_effect();
}

pub fn is_exposed() -> bool {
    IS_EXPOSED.load(SeqCst)
}

/// The process has done what could disturb a copy of itself, such as making a file.
pub fn note_side_effect() {
    HAS_SIDE_EFFECTS.store(true, SeqCst);
    // Files have dates, and other processes take their time.
    schedule::pace_in_real_time();
}

pub fn has_side_effects() -> bool {
    HAS_SIDE_EFFECTS.load(SeqCst)
}

/// Whether this is a copy that the program made of itself, which is not checked.
pub fn is_fork() -> bool {
    IS_FORK.load(SeqCst)
}

/// Call before a process is started.
pub fn note_child() {
    HAS_CHILDREN.store(true, SeqCst);
    expose();
}

/// Call in the copy that `fork` has made.
pub fn note_fork() {
    IS_FORK.store(true, SeqCst);
}

/// Whether another process may share the program's files or memory.
pub fn has_children() -> bool {
    HAS_CHILDREN.load(SeqCst)
}

pub fn note_shared_mapping() {
    HAS_SHARED_MAPPING.store(true, SeqCst);
}

/// Whether another process may release a lock of libc's.
pub fn may_share_locks() -> bool {
    HAS_SHARED_MAPPING.load(SeqCst)
}
