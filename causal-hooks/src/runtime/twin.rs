//! The program as the twin of a plain executable, which started it for `causal-rt`'s feature
//! `whole-program`.

use std::env;
use std::os::fd::RawFd;
use std::sync::OnceLock;

use causal_engine::harness::exchange::TWIN_VARIABLE;
use libc::STDOUT_FILENO;

/// This is set in a twin. If the twin relays one test, it holds the test's standard output and libtest's.
static OUTPUTS: OnceLock<Option<[RawFd; 2]>> = OnceLock::new();

/// Call while the process has one thread.
pub fn init() {
    let Ok(value) = env::var(TWIN_VARIABLE) else { return };
    // SAFETY: no other thread reads the environment, and the rest only sets up this process.
    unsafe {
        env::remove_var(TWIN_VARIABLE);
        OUTPUTS.get_or_init(|| {
            let own = value.parse().ok()?;
            super::role::die_with_the_parent();
            libc::fcntl(own, libc::F_SETFD, libc::FD_CLOEXEC);
            Some([own, libc::fcntl(STDOUT_FILENO, libc::F_DUPFD_CLOEXEC, 0)])
        });
    }
}

/// In a twin, only annotated tests and checks are reported on.
pub fn is_twin() -> bool {
    OUTPUTS.get().is_some()
}

/// Whether the twin runs one test for a plain executable, which waits for the outcome.
pub fn is_relayed() -> bool {
    matches!(OUTPUTS.get(), Some(Some(_)))
}

/// Whether the harness must flush standard output before the test ends.
#[unsafe(no_mangle)]
extern "C" fn __causal_is_relayed() -> bool {
    is_relayed()
}

/// Runs `test` with the standard output of the plain executable.
pub fn with_output<R>(test: impl FnOnce() -> R) -> R {
    let Some(&Some([own, libtests])) = OUTPUTS.get() else { return test() };
    // SAFETY: both calls only change what a descriptor refers to.
    let switch_to = |descriptor| unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::dup2(descriptor, STDOUT_FILENO)
    };
    switch_to(own);
    let result = test();
    switch_to(libtests);
    result
}
