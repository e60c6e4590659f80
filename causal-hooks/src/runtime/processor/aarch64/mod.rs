//! The runtime's part for aarch64.

mod traps;

use std::arch::asm;
use std::ffi::CStr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicUsize, compiler_fence};

pub use traps::trap_system_calls;

/// The numbers of the system calls.
#[expect(non_upper_case_globals, reason = "the kernel's names")]
pub mod numbers {
    pub use libc::*;

    /// Older versions of the libc crate lack it.
    pub const SYS_sendfile: c_long = 71;

    // The kernel has only the successors of these calls. libc still has functions with their parameters, and the wrappers
    // of those need a number, so each gets one that no call has.
    pub const SYS_access: c_long = -2;
    pub const SYS_alarm: c_long = -3;
    pub const SYS_creat: c_long = -4;
    pub const SYS_dup2: c_long = -5;
    pub const SYS_epoll_wait: c_long = -6;
    pub const SYS_link: c_long = -7;
    pub const SYS_lstat: c_long = -8;
    pub const SYS_mkdir: c_long = -9;
    pub const SYS_open: c_long = -10;
    pub const SYS_pause: c_long = -11;
    pub const SYS_pipe: c_long = -12;
    pub const SYS_poll: c_long = -13;
    pub const SYS_readlink: c_long = -14;
    pub const SYS_rename: c_long = -15;
    pub const SYS_rmdir: c_long = -16;
    pub const SYS_select: c_long = -17;
    pub const SYS_stat: c_long = -18;
    pub const SYS_symlink: c_long = -19;
    pub const SYS_time: c_long = -20;
    pub const SYS_unlink: c_long = -21;
    pub const SYS_vfork: c_long = -22;
}

/// glibc has only one version of its functions for conditions.
pub const CONDITION_VERSION: &CStr = c"";

/// The address of the calling thread's copy of a thread-local.
macro_rules! address_of_local {
    ($name:literal) => {{
        let address;
        // SAFETY: it reads the thread pointer, and an offset that the linker has fixed.
        unsafe {
            std::arch::asm!(
                concat!("adrp {offset}, :gottprel:", $name),
                concat!("ldr {offset}, [{offset}, :gottprel_lo12:", $name, "]"),
                "mrs {address}, tpidr_el0",
                "add {address}, {address}, {offset}",
                offset = out(reg) _,
                address = out(reg) address,
                options(nostack, preserves_flags, readonly, pure),
            );
        }
        address
    }};
}

/// The value of a thread-local word.
macro_rules! load_local {
    ($name:literal) => {{
        let word: *const _ = crate::runtime::processor::address_of_local!($name);
        // SAFETY: it is this thread's own word.
        unsafe { std::ptr::read_volatile(word) }
    }};
}

/// Sets a thread-local word.
macro_rules! store_local {
    ($name:literal, $value:ident) => {{
        let word: *mut _ = crate::runtime::processor::address_of_local!($name);
        // SAFETY: it is this thread's own word.
        unsafe { std::ptr::write_volatile(word, $value) }
    }};
}

/// Adds one to a thread-local word.
macro_rules! increment_local {
    ($name:literal) => {{
        let word: *mut u64 = crate::runtime::processor::address_of_local!($name);
        // SAFETY: it is this thread's own word.
        unsafe { word.write_volatile(word.read_volatile() + 1) }
    }};
}

pub(crate) use {address_of_local, increment_local, load_local, store_local};

/// Reads a word that another thread may be writing with no atomic. Only assembly can do that.
///
/// # Safety
/// The word is mapped.
pub unsafe fn read_word(address: usize) -> usize {
    let word;
    // SAFETY: the caller's promise.
    unsafe {
        asm!("ldr {}, [{}]", out(reg) word, in(reg) address, options(nostack, preserves_flags))
    };
    word
}

/// A compare-exchange that no signal can split. Returns whether it has written.
///
/// # Safety
/// No other kernel thread uses the word.
#[inline(always)]
pub unsafe fn exchange_on_one_thread(word: &AtomicUsize, old: usize, new: usize) -> bool {
    // Only a signal handler could see this thread's accesses out of order, so only the compiler is restrained.
    compiler_fence(SeqCst);
    let has_written = word.compare_exchange(old, new, Relaxed, Relaxed).is_ok();
    compiler_fence(SeqCst);
    has_written
}
