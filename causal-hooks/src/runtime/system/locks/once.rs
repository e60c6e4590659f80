//! `pthread_once`, on which C11's `call_once` and C++'s are built too.

use std::arch::asm;
use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::detect;
use causal_engine::event::EventKind;
use causal_engine::schedule::{self, Wait};
use libc::pthread_once_t;

use super::modelled;
use super::protocol::{acquire, release};
use crate::runtime::calls::at_call_site;
use crate::runtime::system::event_sets::EventSetKey;

/// glibc sets this bit of the word while the routine runs.
const IN_PROGRESS: c_int = 1;

struct OnceCall {
    once: *mut pthread_once_t,
    routine: extern "C" fn(),
    /// Whether an exhaustive search tries each caller as the one that runs the routine.
    has_steps: bool,
    /// The call in whose routine this one is made, or null.
    outer: *const OnceCall,
}

thread_local! {
    /// The innermost call of `pthread_once`, whose routine takes no argument.
    static INNERMOST: Cell<*const OnceCall> = const { Cell::new(ptr::null()) };
}

/// # Safety
/// `once` is the program's.
pub unsafe fn call_once(once: *mut pthread_once_t, routine: extern "C" fn()) -> c_int {
    let has_steps = modelled::is_searched() && !is_unwinders(routine);
    if has_steps {
        modelled::begin_change(once);
        // SAFETY: the caller vouches for the word, which glibc uses only as an atomic.
        while unsafe { AtomicI32::from_ptr(once) }.load(Relaxed) & IN_PROGRESS != 0 {
            at_call_site(|site| {
                schedule::wait(&Wait::on(modelled::change_of(once, site)), || true)
            });
        }
    }
    let call = OnceCall { once, routine, has_steps, outer: INNERMOST.get() };
    INNERMOST.set(&call);
    // SAFETY: the caller vouches for it.
    let error = unsafe { libc::pthread_once(once, run_routine) };
    INNERMOST.set(call.outer);
    acquire(EventKind::Once, once, EventSetKey::At);
    error
}

/// Call only under `call_once`.
fn innermost<'a>() -> &'a OnceCall {
    // SAFETY: the pointer is set for as long as the frame of `call_once` lasts.
    unsafe { &*INNERMOST.get() }
}

#[inline(never)]
extern "C" fn run_routine() {
    // The runtime has no landing pads, so a personality routine learns of an exception that passes through this frame.
    // SAFETY: the directive emits no instruction, and the function has the signature that the unwinder calls.
    unsafe { asm!(".cfi_personality 0x1b, {}", sym on_exception, options(nostack)) };
    let call = innermost();
    // An earlier routine may have thrown an exception.
    acquire(EventKind::Once, call.once, EventSetKey::At);
    (call.routine)();
    end_routine(call);
}

fn end_routine(call: &OnceCall) {
    if call.has_steps {
        modelled::begin_change(call.once);
    }
    release(EventKind::Once, call.once, EventSetKey::At);
}

/// The unwinder calls this once as it searches for a handler, and again as it leaves the frame of `run_routine`.
extern "C" fn on_exception(_version: c_int, actions: c_int) -> c_int {
    const CLEANUP_PHASE: c_int = 2;
    const CONTINUE_UNWIND: c_int = 8;
    if actions & CLEANUP_PHASE != 0 {
        end_routine(innermost());
        INNERMOST.set(innermost().outer);
    }
    CONTINUE_UNWIND
}

/// The unwinder fills a table of its own in this way at every panic, and no program can tell which thread has done so.
fn is_unwinders(routine: extern "C" fn()) -> bool {
    // SAFETY: zeroes are a valid `Dl_info`, and `dladdr` leaves a C string in it when it succeeds.
    detect::unobserved(|| unsafe {
        let mut module = std::mem::zeroed::<libc::Dl_info>();
        libc::dladdr(routine as *const c_void, &mut module) != 0
            && CStr::from_ptr(module.dli_fname).to_string_lossy().contains("/libgcc_s.")
    })
}
