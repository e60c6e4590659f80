//! Larger stacks, so that a recursion that fits natively still fits with its instrumented frames.

use std::ops::Range;
use std::sync::Mutex;
use std::{mem, ptr};

use causal_engine::sys::{self, KernelThread, context};
use libc::{c_int, c_ulong, pthread_attr_t, stack_t};

/// The smallest frame, of 16 bytes, grows to about 80. The rest of the factor is for the runtime's own calls.
const FACTOR: usize = 8;
/// A report is printed on whichever stack its race is found on.
const SMALLEST: usize = 256 << 10;
/// The kernel has left 128 MiB below the first thread's stack, whatever its limit was.
const LARGEST_MAIN: libc::rlim_t = 120 << 20;

/// The stack for signal handlers of the process's first thread, which a forked child has no other way to find.
static FIRST_SIGNAL_STACK: Mutex<Range<usize>> = Mutex::new(0..0);

pub const fn enlarged(size: usize) -> usize {
    match size.saturating_mul(FACTOR) {
        ..SMALLEST => SMALLEST,
        size => size,
    }
}

wrap! {|real|
    /// std, like others, sizes a thread's stack for signal handlers by what the kernel says that it needs.
    getauxval(kind: c_ulong) -> c_ulong => match kind {
        libc::AT_MINSIGSTKSZ => enlarged(real() as usize) as c_ulong,
                _ => real(),
    },
    sigaltstack(new: *const stack_t, old: *mut stack_t) -> c_int => {
        let result = real();
        if !new.is_null() && KernelThread::current().is_main() {
            *sys::lock(&FIRST_SIGNAL_STACK) = own_signal_stack();
        }
        result
    },
}

fn own_signal_stack() -> Range<usize> {
    let mut stack = stack_t { ss_sp: ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    // SAFETY: it only asks. A thread that has no such stack is given an empty one.
    unsafe { libc::sigaltstack(ptr::null(), &mut stack) };
    stack.ss_sp.addr()..stack.ss_sp.addr() + stack.ss_size
}

/// The stacks for signal handlers of the calling thread, and of the process's first.
pub fn signal_stacks() -> [Range<usize>; 2] {
    [own_signal_stack(), sys::lock(&FIRST_SIGNAL_STACK).clone()]
}

/// Call before std has asked where the first thread's stack ends.
pub fn enlarge_main() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: each call takes one limit.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_STACK, &mut limit) == 0 && limit.rlim_cur < LARGEST_MAIN {
            let wanted = enlarged(limit.rlim_cur as usize) as libc::rlim_t;
            limit.rlim_cur = wanted.min(LARGEST_MAIN).min(limit.rlim_max);
            libc::setrlimit(libc::RLIMIT_STACK, &limit);
        }
    }
}

/// A copy of `attributes` that asks for a larger stack. It shares their memory, and must not be destroyed.
/// Returns `None` if the attributes give the thread a stack.
///
/// # Safety
/// `attributes` is null, or initialised.
pub unsafe fn with_larger_stack(attributes: *const pthread_attr_t) -> Option<pthread_attr_t> {
    // SAFETY: the caller's promise. New attributes own no memory, and setting a size allocates none.
    unsafe {
        let (size, mut copy) = (context::requested_stack_size(attributes)?, mem::zeroed());
        match attributes.as_ref() {
            Some(given) => copy = *given,
            None => _ = libc::pthread_attr_init(&mut copy),
        }
        (libc::pthread_attr_setstacksize(&mut copy, enlarged(size)) == 0).then_some(copy)
    }
}
