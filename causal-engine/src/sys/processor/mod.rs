//! All that depends on the processor, in the engine and in `causal-rt`.
//!
//! This file serves every platform. The one that is named after a processor has what only contexts and whole programs need.

#[cfg(all(supported_linux, target_arch = "aarch64"))]
mod aarch64;
#[cfg(target_arch = "x86_64")]
mod sse2;
#[cfg(all(supported_linux, target_arch = "x86_64"))]
mod x86_64;

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{compiler_fence, fence};

#[cfg(all(supported_linux, target_arch = "aarch64"))]
pub use aarch64::*;
#[cfg(all(supported_linux, target_arch = "x86_64"))]
pub use x86_64::*;

/// Whether a `SeqCst` read-modify-write is also a `SeqCst` fence, as a locked instruction of x86's is. Elsewhere a later
/// relaxed or acquiring load may pass its write.
pub const UPDATES_ARE_FENCES: bool = cfg!(any(target_arch = "x86", target_arch = "x86_64"));

/// A `SeqCst` fence, for a thread that has made a `SeqCst` read-modify-write or fence since the write that needs it.
#[inline(always)]
pub fn fence_after_update() {
    if UPDATES_ARE_FENCES && !cfg!(miri) { compiler_fence(SeqCst) } else { fence(SeqCst) }
}

/// The number of the system call `futex` in a kernel that has this one for `read`.
pub(super) fn futex_beside_read(read: i64) -> Option<i64> {
    const X86_64: (i64, i64) = (0, 202);
    const AARCH64: (i64, i64) = (63, 98);
    [X86_64, AARCH64].into_iter().find(|it| it.0 == read).map(|it| it.1)
}

/// Raises each of `ours` to `theirs`, and returns whether any was lower and whether any was higher. It returns `None`,
/// and changes nothing, where the compiler finds the vector instructions for a plain loop.
#[inline(always)]
pub fn maximise(ours: &mut [u32; 8], theirs: &[u32; 8]) -> Option<(bool, bool)> {
    cfg_select! {
        target_arch = "x86_64" => Some(sse2::maximise(ours, theirs)),
        _ => {
            _ = (ours, theirs);
            None
        }
    }
}

/// Gives each of `bytes` that has no value an arbitrary one. `None` where there is no assembly to do that with.
#[inline(always)]
pub fn freeze(bytes: &mut [MaybeUninit<u8>]) -> Option<&[u8]> {
    cfg_select! {
        all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)) => {
            // SAFETY: the assembly may write any of the bytes, so each has a value after it.
            Some(unsafe {
                std::arch::asm!("/* {0} */", in(reg) bytes.as_mut_ptr(), options(nostack));
                bytes.assume_init_ref()
            })
        }
        _ => {
            _ = bytes;
            None
        }
    }
}
