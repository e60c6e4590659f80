//! Asymmetric fences. A `light` one and a `heavy` one order two threads as two full fences would.
//!
//! The light one costs nothing. The heavy one interrupts the process's other cores, and in a virtual
//! machine costs as much as some thousands of fences.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

use super::output::fatal;

static IS_AVAILABLE: AtomicBool = AtomicBool::new(false);

const PRIVATE_EXPEDITED: i32 = 1 << 3;

/// The kernel takes milliseconds over this once there is a second thread, so it runs before `main`.
#[cfg(all(target_os = "linux", not(miri)))]
#[used]
#[unsafe(link_section = ".init_array")]
static REGISTER: extern "C" fn() = {
    extern "C" fn register() {
        const REGISTER_PRIVATE_EXPEDITED: i32 = 1 << 4;
        IS_AVAILABLE.store(membarrier(REGISTER_PRIVATE_EXPEDITED), Relaxed);
    }
    register
};

fn membarrier(_command: i32) -> bool {
    cfg_select! {
        all(target_os = "linux", not(miri)) => {
            // SAFETY: it touches no memory.
            super::keeping_errno(|| unsafe { libc::syscall(libc::SYS_membarrier, _command, 0, 0) == 0 })
        }
        _ => false,
    }
}

/// Whether the other two may be used.
#[inline(always)]
pub fn is_available() -> bool {
    IS_AVAILABLE.load(Relaxed)
}

#[inline(always)]
pub fn light() {
    compiler_fence(SeqCst);
}

#[cold]
pub fn heavy() {
    if !membarrier(PRIVATE_EXPEDITED) {
        fatal("the program has forbidden `membarrier`, so this run has no verdict");
    }
}
