//! The functions that start processes.

use causal_engine::detect;

use super::kernel::descriptors;
use super::process;

fn expect_child() {
    process::note_child();
    descriptors::share_all();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_fork() -> libc::pid_t {
    expect_child();
    // SAFETY: the program's own call.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // The engine's locks may be held by threads that the copy does not have.
        detect::ignore_this_thread();
        process::note_fork();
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
