//! The runtime's part for x86_64.

use std::arch::asm;
use std::ffi::{CStr, c_long};
use std::io;
use std::sync::atomic::AtomicUsize;

/// The numbers of the system calls.
pub mod numbers {
    pub use libc::*;
}

/// glibc has two versions of its functions for conditions, and a plain look-up may find the older.
pub const CONDITION_VERSION: &CStr = c"GLIBC_2.3.2";

/// The address of the calling thread's copy of a thread-local.
macro_rules! address_of_local {
    ($name:literal) => {{
        let address;
        // SAFETY: it reads the thread pointer, and an offset that the linker has fixed.
        unsafe {
            std::arch::asm!(
                "mov {0}, qword ptr fs:[0]",
                concat!("add {0}, qword ptr [rip + ", $name, "@gottpoff]"),
                out(reg) address,
                options(nostack, readonly, pure),
            );
        }
        address
    }};
}

/// The value of a thread-local word.
macro_rules! load_local {
    ($name:literal) => {{
        let value;
        // SAFETY: it reads this thread's own word.
        unsafe {
            std::arch::asm!(
                concat!("mov {0}, qword ptr [rip + ", $name, "@gottpoff]"),
                "mov {0}, qword ptr fs:[{0}]",
                out(reg) value,
                options(nostack, preserves_flags, readonly, pure),
            );
        }
        value
    }};
}

/// Sets a thread-local word.
macro_rules! store_local {
    ($name:literal, $value:ident) => {
        // SAFETY: it writes this thread's own word.
        unsafe {
            std::arch::asm!(
                concat!("mov {offset}, qword ptr [rip + ", $name, "@gottpoff]"),
                "mov qword ptr fs:[{offset}], {value}",
                offset = out(reg) _,
                value = in(reg) $value,
                options(nostack, preserves_flags),
            )
        }
    };
}

/// Adds one to a thread-local word.
macro_rules! increment_local {
    ($name:literal) => {
        // SAFETY: it changes this thread's own word.
        unsafe {
            std::arch::asm!(
                concat!("mov {0}, qword ptr [rip + ", $name, "@gottpoff]"),
                "inc qword ptr fs:[{0}]",
                out(reg) _,
                options(nostack),
            )
        }
    };
}

pub(crate) use {address_of_local, increment_local, load_local, store_local};

/// It always fails, since instructions of many lengths cannot be found by a scan.
pub fn trap_system_calls(_check: fn(c_long, [usize; 6])) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Reads a word that another thread may be writing with no atomic. Only assembly can do that.
///
/// # Safety
/// The word is mapped.
pub unsafe fn read_word(address: usize) -> usize {
    let word;
    // SAFETY: the caller's promise.
    unsafe {
        asm!("mov {}, qword ptr [{}]", out(reg) word, in(reg) address, options(nostack, preserves_flags))
    };
    word
}

/// A compare-exchange that no signal can split. Returns whether it has written.
///
/// # Safety
/// No other kernel thread uses the word.
#[inline(always)]
pub unsafe fn exchange_on_one_thread(word: &AtomicUsize, old: usize, new: usize) -> bool {
    let seen: usize;
    // SAFETY: the caller's promise makes the lock needless.
    unsafe {
        asm!("cmpxchg [{}], {}", in(reg) word, in(reg) new, inout("rax") old => seen, options(nostack));
    }
    seen == old
}
