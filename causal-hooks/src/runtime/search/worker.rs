//! A worker: the program, halted where its test begins, forking children.

use std::env;
use std::ffi::c_int;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;

use causal_engine::sys;

use super::wire::{self, Assignment, News, Request};
use super::{carried, child};
use crate::runtime::role::{self, HARNESS_HALTED, die_with_the_parent, halt};

const STANDARD_STREAMS: [c_int; 3] = [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO];

static SOCKET: OnceLock<UnixStream> = OnceLock::new();

/// Makes this process a worker if it was started as one. Call it before anything else.
pub fn init() {
    if env::var_os(role::worker_variable()).is_none() {
        return;
    }
    // SAFETY: it only sets an option. With one arena, all of libc's heap is in one place to roll back.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    die_with_the_parent();
    let (socket, nothing) = (io::stdin().as_fd().try_clone_to_owned(), File::open("/dev/null"));
    let (Ok(socket), Ok(nothing)) = (socket, nothing) else { sys::fatal("no descriptor is left") };
    // SAFETY: the process has one thread, and nothing has used its standard input yet.
    unsafe {
        env::remove_var(role::worker_variable());
        libc::dup2(nothing.as_raw_fd(), libc::STDIN_FILENO);
    }
    role::WORKER.get_or_init(|| ());
    SOCKET.get_or_init(|| socket.into());
}

/// Returns in each child with real threads, after `body`, which gives the test's message if it failed.
pub fn run_test(name: &str, body: impl Fn() -> Option<String>) {
    HARNESS_HALTED.wait();
    let test = || body().into_iter().for_each(child::fail);
    match serve(name, true) {
        request if request.rules.is_carried => carried::serve(SOCKET.wait(), request, &test),
        request => begin(request),
    }
    test();
}

/// Returns in each child, whose schedule is then the rest of the program.
pub fn run_main(name: &str) {
    begin(serve(name, false));
}

fn begin(Request { task, rules }: Request) {
    let Assignment::Plan(plan, purpose) = task else {
        sys::fatal("a job came to a child with real threads")
    };
    child::begin(&plan, purpose, rules);
}

/// The program has called `exit`.
pub fn exit(status: c_int) {
    if role::is_child() && child::end_with_status(status) {
        halt();
    }
}

/// Returns only in a child, with its first request.
fn serve(name: &str, is_test: bool) -> Request {
    let mut socket = SOCKET.wait();
    let mut news = News::Ready;
    // SAFETY: both calls only read or set the flags of a descriptor.
    let flags =
        STANDARD_STREAMS.map(|stream| (stream, unsafe { libc::fcntl(stream, libc::F_GETFL) }));
    let restore =
        |(stream, flags): (c_int, c_int)| _ = unsafe { libc::fcntl(stream, libc::F_SETFL, flags) };
    while wire::write(socket, &news).is_ok() && socket.read_exact(&mut [0]).is_ok() {
        let mut status = 0;
        // SAFETY: no other thread holds a lock, and `waitpid` writes one integer.
        match unsafe { libc::fork() } {
            0 => {
                die_with_the_parent();
                role::CHILD.get_or_init(|| ());
                let started = News::Started(std::process::id().cast_signed());
                child::init(socket, name, is_test).send(&started);
                return wire::read(&mut BufReader::new(socket))
                    .unwrap_or_else(|error| sys::fatal(&format!("no plan came: {error}")));
            }
            -1 => sys::fatal(&format!("cannot fork: {}", io::Error::last_os_error())),
            child => unsafe { libc::waitpid(child, &mut status, 0) },
        };
        // A child shares these flags with its parent, and so with the next child.
        flags.into_iter().for_each(restore);
        news = News::Gone(status);
    }
    // SAFETY: it ends the process.
    unsafe { libc::_exit(0) }
}
