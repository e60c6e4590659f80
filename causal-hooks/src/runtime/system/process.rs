//! The process's dealings with the world outside it, which Causal cannot see into.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use causal::embed;

use super::kernel::descriptors;

static HAS_CHILDREN: AtomicBool = AtomicBool::new(false);
static IS_FORK: AtomicBool = AtomicBool::new(false);
static IS_EXPOSED: AtomicBool = AtomicBool::new(false);
static LEAVES_TRACES: AtomicBool = AtomicBool::new(false);

/// Something outside may now end a thread's wait for input.
pub fn expose() {
    IS_EXPOSED.store(true, SeqCst);
    leave_trace();
}

pub fn is_exposed() -> bool {
    IS_EXPOSED.load(SeqCst)
}

/// The process has done what could disturb a copy of itself, such as making a file.
pub fn leave_trace() {
    LEAVES_TRACES.store(true, SeqCst);
}

pub fn leaves_traces() -> bool {
    LEAVES_TRACES.load(SeqCst)
}

/// Whether this is a copy that the program made of itself, which is not checked.
pub fn is_fork() -> bool {
    IS_FORK.load(SeqCst)
}

fn expect_child() {
    HAS_CHILDREN.store(true, SeqCst);
    descriptors::share_all();
    expose();
}

/// Whether another process may share the program's files or memory.
pub fn has_children() -> bool {
    HAS_CHILDREN.load(SeqCst)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_fork() -> libc::pid_t {
    expect_child();
    // SAFETY: the program's own call.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // The engine's locks may be held by threads that the copy does not have.
        embed::go_blind();
        IS_FORK.store(true, SeqCst);
    }
    child
}

macro_rules! spawners {
    ($($wrapper:ident: $real:ident,)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $wrapper(
            child: *mut libc::pid_t,
            program: *const libc::c_char,
            actions: *const libc::posix_spawn_file_actions_t,
            attributes: *const libc::posix_spawnattr_t,
            arguments: *const *mut libc::c_char,
            variables: *const *mut libc::c_char,
        ) -> libc::c_int {
            expect_child();
            // SAFETY: the program's own call.
            unsafe { libc::$real(child, program, actions, attributes, arguments, variables) }
        }
    )*};
}

spawners! {
    __wrap_posix_spawn: posix_spawn,
    __wrap_posix_spawnp: posix_spawnp,
}
