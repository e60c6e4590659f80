//! A worker: the program, halted where its test begins, forking a child for each plan.

use std::env;
use std::ffi::c_int;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;

use causal_engine::sys;

use super::child;
use super::heap::HEAP;
use super::wire::{self, Message, WORKER_VARIABLE};
use crate::runtime::role::{self, HARNESS_HALTED, die_with_the_parent, halt};

static SOCKET: OnceLock<UnixStream> = OnceLock::new();

/// Makes this process a worker if it was started as one. Call it before anything else.
pub fn init() {
    if env::var_os(WORKER_VARIABLE).is_none() {
        return;
    }
    HEAP.move_to_an_arena();
    die_with_the_parent();
    let (socket, nothing) = (io::stdin().as_fd().try_clone_to_owned(), File::open("/dev/null"));
    let (Ok(socket), Ok(nothing)) = (socket, nothing) else { sys::fatal("no descriptor is left") };
    // SAFETY: the process has one thread, and nothing has used its standard input yet.
    unsafe {
        env::remove_var(WORKER_VARIABLE);
        libc::dup2(nothing.as_raw_fd(), libc::STDIN_FILENO);
    }
    role::WORKER.get_or_init(|| ());
    SOCKET.get_or_init(|| socket.into());
}

/// Returns in each child, after `body`, which gives the test's message if it failed.
pub fn run_test(name: &str, body: impl FnOnce() -> Option<String>) {
    HARNESS_HALTED.wait();
    child::begin(serve(), name, true);
    if let Some(message) = body() {
        child::fail(message);
    }
}

/// Returns in each child, whose schedule is then the rest of the program.
pub fn run_main(name: &str) {
    child::begin(serve(), name, false);
}

/// The program has called `exit`.
pub fn exit(status: c_int) {
    if role::is_child() && child::end_with_status(status) {
        halt();
    }
}

/// Returns only in a child.
fn serve() -> &'static UnixStream {
    let mut socket = SOCKET.wait();
    let mut news = Message::Ready;
    while wire::write(socket, &news).is_ok() && socket.read_exact(&mut [0]).is_ok() {
        let mut status = 0;
        // SAFETY: no other thread holds a lock, and `waitpid` writes one integer.
        match unsafe { libc::fork() } {
            0 => {
                die_with_the_parent();
                role::CHILD.get_or_init(|| ());
                return socket;
            }
            -1 => sys::fatal(&format!("cannot fork: {}", io::Error::last_os_error())),
            child => unsafe { libc::waitpid(child, &mut status, 0) },
        };
        news = Message::Gone(status);
    }
    // SAFETY: it ends the process.
    unsafe { libc::_exit(0) }
}
