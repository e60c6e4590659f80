//! The functions that start processes.

use causal_engine::detect;
use libc::{c_char, c_int, pid_t, posix_spawn_file_actions_t, posix_spawnattr_t};

use super::kernel::descriptors;
use super::process;

fn start_child<R>(real: impl FnOnce() -> R) -> R {
    process::note_child();
    descriptors::share_all();
    real()
}

wrap! {|real|
    fork() -> pid_t => {
        let child = start_child(real);
        if child == 0 {
            // The engine's locks may be held by threads that the copy does not have.
            detect::ignore_this_thread();
            process::note_fork();
        }
        child
    },
    posix_spawn(
        child: *mut pid_t, program: *const c_char,
        actions: *const posix_spawn_file_actions_t, attributes: *const posix_spawnattr_t,
        arguments: *const *mut c_char, variables: *const *mut c_char
    ) -> c_int => start_child(real),
    posix_spawnp(
        child: *mut pid_t, program: *const c_char,
        actions: *const posix_spawn_file_actions_t, attributes: *const posix_spawnattr_t,
        arguments: *const *mut c_char, variables: *const *mut c_char
    ) -> c_int => start_child(real),
}
