//! A worker: the program, halted where its test begins, forking a child for each plan.

use std::env;
use std::ffi::c_int;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;

use causal::embed::{self, Site};

use super::child;
use super::heap::HEAP;
use super::wire::{self, Message, WORKER_VARIABLE};
use crate::runtime::source::frames;

static SOCKET: OnceLock<UnixStream> = OnceLock::new();
/// Set once libtest's own thread has stopped for good.
static HARNESS_HALTED: OnceLock<()> = OnceLock::new();

/// Makes this process a worker if it was started as one. Call it before anything else.
pub fn enlist() {
    if env::var_os(WORKER_VARIABLE).is_none() {
        return;
    }
    HEAP.move_to_an_arena();
    die_with_the_parent();
    let (socket, nothing) = (io::stdin().as_fd().try_clone_to_owned(), File::open("/dev/null"));
    let (Ok(socket), Ok(nothing)) = (socket, nothing) else {
        embed::fatal("no descriptor is left")
    };
    // SAFETY: the process has one thread, and nothing has used its standard input yet.
    unsafe {
        env::remove_var(WORKER_VARIABLE);
        libc::dup2(nothing.as_raw_fd(), libc::STDIN_FILENO);
    }
    SOCKET.get_or_init(|| socket.into());
}

pub fn is_worker() -> bool {
    SOCKET.get().is_some()
}

fn die_with_the_parent() {
    // SAFETY: it only sets a property of this process.
    unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong) };
}

/// Halts libtest's thread once it has started the test's, so that no fork finds it holding a lock.
pub fn after_spawn(site: Site) {
    if is_worker() && !child::is_child() && HARNESS_HALTED.get().is_none() {
        let stack = frames::stack(embed::spot(site));
        if stack
            .iter()
            .find(|frame| !frames::is_std(frame) || frame.crate_name == "test")
            .is_some_and(frames::is_std)
        {
            drop(stack);
            HARNESS_HALTED.get_or_init(|| ());
            halt();
        }
    }
}

/// Stops the calling thread for good.
pub fn halt() -> ! {
    loop {
        // SAFETY: it only waits for a signal.
        unsafe { libc::pause() };
    }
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
    if child::is_child() && child::end_with_status(status) {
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
                return socket;
            }
            -1 => embed::fatal(&format!("cannot fork: {}", io::Error::last_os_error())),
            child => unsafe { libc::waitpid(child, &mut status, 0) },
        };
        news = Message::Gone(status);
    }
    // SAFETY: it ends the process.
    unsafe { libc::_exit(0) }
}
