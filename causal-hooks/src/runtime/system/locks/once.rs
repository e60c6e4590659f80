//! `pthread_once`, on which C11's `call_once` and C++'s are built too.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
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

#[derive(Clone, Copy)]
struct OnceCall {
    once: *mut pthread_once_t,
    routine: extern "C" fn(),
    /// Whether an exhaustive search tries each caller as the one that runs the routine.
    has_steps: bool,
}

thread_local! {
    /// The innermost call of `pthread_once`, whose routine takes no argument.
    static INNERMOST: Cell<Option<OnceCall>> = const { Cell::new(None) };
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
    let outer = INNERMOST.replace(Some(OnceCall { once, routine, has_steps }));
    // SAFETY: the caller vouches for it.
    let error = unsafe { libc::pthread_once(once, run_routine) };
    INNERMOST.set(outer);
    acquire(EventKind::Once, once, EventSetKey::At);
    error
}

extern "C" fn run_routine() {
    if let Some(OnceCall { once, routine, has_steps }) = INNERMOST.get() {
        routine();
        if has_steps {
            modelled::begin_change(once);
        }
        release(EventKind::Once, once, EventSetKey::At);
    }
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
