//! Takes a carrier back from a context that has blocked or computes.

use std::ffi::c_int;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use std::{ptr, thread};

use super::run::Pause;
use super::switch;
use crate::sys::mutex::lock;
use crate::sys::signals::set_handler;
use crate::sys::thread::KernelThread;

/// By default this signal is ignored, and debuggers pass it on.
const SIGNAL: c_int = libc::SIGURG;
/// The wait for the signal ends after about a tenth of a second, since the carrier may have blocked it.
const MOST_LOOKS: u32 = 1000;
const BETWEEN_LOOKS: Duration = Duration::from_micros(100);

static HAS_ARRIVED: AtomicBool = AtomicBool::new(false);

/// The handler returns on the kernel thread that resumes the context, where a system call starts again.
extern "C" fn handler(_: c_int) {
    HAS_ARRIVED.store(true, SeqCst);
    switch::pause(Pause::Interrupted);
}

/// Makes the context that `carrier` runs, if any, pause wherever it is. The handler is in place only
/// meanwhile, since a program that has one is taken to expect signals.
pub fn interrupt(carrier: KernelThread) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _guard = lock(&ONE_AT_A_TIME);
    HAS_ARRIVED.store(false, SeqCst);
    // With no return on this thread, the signal would stay blocked there.
    let flags = libc::SA_RESTART | libc::SA_NODEFER;
    // SAFETY: the handler has the signature that the flags ask for, and the old action is put back.
    unsafe {
        let old = set_handler(SIGNAL, handler as *const () as usize, flags);
        libc::syscall(libc::SYS_tgkill, libc::getpid(), carrier.number(), SIGNAL);
        for _ in (0..MOST_LOOKS).take_while(|_| !HAS_ARRIVED.load(SeqCst)) {
            thread::sleep(BETWEEN_LOOKS);
        }
        libc::sigaction(SIGNAL, &old, ptr::null_mut());
    }
}
