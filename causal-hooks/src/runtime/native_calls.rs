//! The activations of C and C++ functions. Their compilers leave no room in a frame, so each thread has an array.

use std::arch::global_asm;
use std::mem::offset_of;
use std::ops::Range;
use std::ptr;

use causal_engine::{detect, sys};

use super::processor;
use crate::abi::{Activation, NativeCalls, NativeFrame, PATH_MULTIPLIER};

/// The most frames that a thread records. Few reports need more.
const DEPTH: usize = 256;

// Stable Rust cannot export a thread-local.
global_asm!(
    ".pushsection .tbss.__causal_native_calls,\"awT\",@nobits",
    ".globl __causal_native_calls",
    ".type __causal_native_calls,@tls_object",
    ".p2align 3",
    "__causal_native_calls: .zero {size}",
    ".popsection",
    size = const size_of::<NativeCalls>(),
);

#[inline(always)]
fn own() -> *mut NativeCalls {
    processor::address_of_local!("__causal_native_calls")
}

#[inline(always)]
fn frames() -> Range<*mut NativeFrame> {
    // SAFETY: the thread's own variable.
    unsafe { (*own()).frames.clone() }
}

/// Gives the thread its array. A library that is loaded late has room for only a few thread-locals, so the array is on
/// the heap. It passes to the next thread whose locals have the same address.
#[cold]
fn adopt_frames() {
    static ARRAYS: sys::Table<usize, usize> = sys::table();
    let allocate = || {
        let array = Box::<[NativeFrame]>::new_zeroed_slice(DEPTH);
        Box::leak(array).as_mut_ptr().expose_provenance()
    };
    let start = detect::unobserved(|| *ARRAYS.entry(own().addr()).or_insert_with(allocate));
    let start = ptr::with_exposed_provenance_mut::<NativeFrame>(start);
    // SAFETY: the thread's own variable.
    unsafe { (*own()).frames = start..start.wrapping_add(DEPTH) };
}

/// Whether `activation` is that of one of the calling thread's frames.
#[inline(always)]
pub fn holds(activation: *const Activation) -> bool {
    let Range { start, end } = frames();
    is_frame(activation.addr(), start.addr()..end.addr())
}

#[inline(always)]
pub fn is_frame(address: usize, array: Range<usize>) -> bool {
    array.contains(&address) && (address - array.start).is_multiple_of(size_of::<NativeFrame>())
}

/// Where the calling thread keeps the two ends of its array.
pub fn address_of_frames() -> usize {
    own().addr() + offset_of!(NativeCalls, frames)
}

/// The activation that called the innermost function.
#[inline(always)]
pub fn caller() -> *const Activation {
    // SAFETY: the thread's own variable.
    unsafe { (*own()).caller }
}

/// The innermost frame that lies above `address` on the stack, or null. Those below were left by a `longjmp`.
#[inline(always)]
fn frame_above(address: usize) -> *mut NativeFrame {
    // SAFETY: `innermost` is null or in the thread's array, and so is each frame before it.
    unsafe {
        let mut frame = (*own()).innermost;
        while !frame.is_null() && (*frame).frame_pointer <= address {
            frame = if frame == frames().start { ptr::null_mut() } else { frame.sub(1) };
        }
        frame
    }
}

/// A function begins. Once the array is full, deeper functions count as a part of the last.
#[inline(always)]
pub fn push(frame_pointer: usize, caller: *const Activation) {
    let outer = frame_above(frame_pointer);
    if frames().is_empty() {
        adopt_frames();
    }
    let frame = if outer.is_null() { frames().start } else { outer.wrapping_add(1) };
    if frame < frames().end {
        // SAFETY: the frame is in the thread's array, and `caller` is its innermost activation.
        unsafe {
            let base = (*caller).hash.wrapping_mul(PATH_MULTIPLIER);
            let activation = Activation { caller, site: ptr::null(), hash: base };
            frame.write(NativeFrame { activation, base, frame_pointer });
            ((*own()).innermost, (*own()).caller) = (frame, caller);
        }
    }
}

/// A function ends. Returns the activation that called it, if it has a frame.
#[inline(always)]
pub fn pop(frame_pointer: usize) -> Option<*const Activation> {
    // SAFETY: the frame is null or in the thread's array.
    let frame = unsafe { frame_above(frame_pointer.wrapping_sub(1)).as_ref() };
    let caller = frame.filter(|it| it.frame_pointer == frame_pointer)?.activation.caller;
    leave_frames_up_to(frame_pointer);
    Some(caller)
}

/// Forgets the frames that lie at `address` on the stack, or below it.
#[inline(always)]
pub fn leave_frames_up_to(address: usize) {
    let outer = frame_above(address);
    // SAFETY: the thread's own variable, and a frame that is null or in it.
    unsafe {
        (*own()).innermost = outer;
        outer.as_ref().inspect(|frame| (*own()).caller = frame.activation.caller);
    }
}
