//! Takes a carrier back from a context that has blocked or computes.

use std::ffi::c_int;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use std::{mem, ptr, thread};

use super::run::Pause;
use super::switch;
use crate::sys::mutex::lock;
use crate::sys::thread::KernelThread;

/// By default it is ignored, and debuggers pass it on.
const SIGNAL: c_int = libc::SIGURG;

static HAS_ARRIVED: AtomicBool = AtomicBool::new(false);

/// It returns on the kernel thread that resumes the context, where a system call starts again.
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
    // SAFETY: zeroes are a valid action, and the handler has the signature that its flags ask for.
    unsafe {
        let (mut ours, mut old): (libc::sigaction, libc::sigaction) = mem::zeroed();
        ours.sa_sigaction = handler as *const () as usize;
        // With no return on this thread, the signal would stay blocked there.
        ours.sa_flags = libc::SA_RESTART | libc::SA_NODEFER;
        libc::sigaction(SIGNAL, &ours, &mut old);
        libc::syscall(libc::SYS_tgkill, libc::getpid(), carrier.number(), SIGNAL);
        for _ in (0..1000).take_while(|_| !HAS_ARRIVED.load(SeqCst)) {
            thread::sleep(Duration::from_micros(100));
        }
        libc::sigaction(SIGNAL, &old, ptr::null_mut());
    }
}
