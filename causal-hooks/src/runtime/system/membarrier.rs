//! `membarrier`, which acts as a fence together with a compiler fence of any other thread. Two compiler fences order nothing.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use causal_engine::detect::atomic;
use causal_engine::event::Site;
use causal_engine::schedule::{self, Observation};

static IS_USED: AtomicBool = AtomicBool::new(false);
/// Compiler fences release at these addresses, which are dealt out to threads in rotation, and barriers acquire there.
static FENCES: [[u64; 8]; 16] = [[0; 8]; 16];
/// Barriers release at this address, and compiler fences acquire there.
static BARRIERS: [u64; 8] = [0; 8];

/// Whether `command` makes a barrier. The other commands only ask or register.
pub fn is_barrier(command: usize) -> bool {
    use libc::*;
    let barriers = [
        MEMBARRIER_CMD_GLOBAL,
        MEMBARRIER_CMD_GLOBAL_EXPEDITED,
        MEMBARRIER_CMD_PRIVATE_EXPEDITED,
        MEMBARRIER_CMD_PRIVATE_EXPEDITED_SYNC_CORE,
        MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ,
    ];
    barriers.contains(&(command as c_int))
}

pub fn compiler_fence(ordering: Ordering) {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static OWN: usize = THREADS.fetch_add(1, SeqCst) % FENCES.len());
    if ordering != Acquire {
        atomic::release_at(FENCES[OWN.with(|index| *index)].as_ptr().addr());
    }
    if ordering != Release && IS_USED.load(SeqCst) {
        atomic::acquire_at(BARRIERS.as_ptr().addr());
    }
}

/// Call before and after the system call.
pub fn barrier(site: Site) {
    schedule::note(Observation::Unmodelled("calls `membarrier`. Use `SeqCst` fences in the test"));
    IS_USED.store(true, SeqCst);
    FENCES.iter().for_each(|place| atomic::acquire_at(place.as_ptr().addr()));
    atomic::fence(SeqCst, site);
    atomic::release_at(BARRIERS.as_ptr().addr());
}

pub fn reset() {
    IS_USED.store(false, Relaxed);
}
