//! A worker, as the search sees it.

use std::env;
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Child;

use causal_engine::explore::SHARE_VARIABLE;
use causal_engine::sys::platform;

use super::wire::{self, News, Request};
use crate::protocol::COMMAND_VARIABLE;
use crate::runtime::{program, role};

/// A worker and the programs that its test starts are not to search for themselves.
const SEARCH_VARIABLES: [&str; 8] = [
    "CAUSAL_PROVE",
    "CAUSAL_SCHEDULES",
    "CAUSAL_PREEMPTIONS",
    "CAUSAL_SECONDS",
    "CAUSAL_SEED",
    "CAUSAL_REPLAY",
    COMMAND_VARIABLE,
    SHARE_VARIABLE,
];

pub struct WorkerProcess {
    process: Child,
    socket: BufReader<UnixStream>,
    /// The standard output and error of the worker and its children.
    output: File,
    pub should_panic: bool,
}

impl WorkerProcess {
    /// Returns once the worker has reached `test`, or with `None` the start of `main`.
    pub fn start(test: Option<&str>) -> io::Result<WorkerProcess> {
        let ((ours, theirs), output) = (UnixStream::pair()?, memory_file()?);
        // A copy of the executable on a machine of its own processor needs no runner, and may find none.
        let runner = if platform::is_emulated() { &program::settings().runner[..] } else { &[] };
        let mut command = platform::command_under(runner, env::current_exe()?);
        let mut own = env::args_os();
        if let (Some(name), []) = (own.next(), runner) {
            command.arg0(name);
        }
        match test {
            Some(test) => command
                .args(["--exact", "--include-ignored", "--nocapture", "--test-threads=1"])
                .args(["--format=pretty", "--color=never", "--", test]),
            None => command.args(own),
        };
        for name in SEARCH_VARIABLES {
            command.env_remove(name);
        }
        // Printing a backtrace would be thousands of steps. The report has the panic's stack.
        command.env(role::worker_variable(), "1").env("RUST_BACKTRACE", "0");
        command
            .stdin(OwnedFd::from(theirs))
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?);
        let process = without_random_addresses(|| command.spawn())?;
        drop(command);
        let mut worker_process =
            WorkerProcess { process, socket: BufReader::new(ours), output, should_panic: false };
        worker_process.receive()?;
        worker_process.should_panic =
            worker_process.take_output().ends_with(" - should panic ... ");
        Ok(worker_process)
    }

    pub fn fork(&mut self) -> io::Result<()> {
        self.socket.get_ref().write_all(b"!")
    }

    pub fn send(&mut self, request: &Request) -> io::Result<()> {
        wire::write(self.socket.get_ref(), request)
    }

    /// Waits for a moment at most. Returns whether `receive` has something to return.
    pub fn has_news(&self) -> bool {
        const MILLISECONDS: libc::c_int = 100;
        let mut socket = libc::pollfd {
            fd: self.socket.get_ref().as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        // SAFETY: it is given one entry.
        !self.socket.buffer().is_empty() || unsafe { libc::poll(&mut socket, 1, MILLISECONDS) } > 0
    }

    pub fn receive(&mut self) -> io::Result<News> {
        wire::read(&mut self.socket).map_err(|_| {
            io::Error::other(format!("its worker ended early:\n{}", self.take_output()))
        })
    }

    pub fn take_output(&mut self) -> String {
        let length = self.output.metadata().map_or(0, |it| it.len());
        let mut bytes = vec![0; length as usize];
        _ = self.output.read_exact_at(&mut bytes, 0).and_then(|()| self.output.set_len(0));
        let text = String::from_utf8_lossy(&bytes);
        let is_kept = |line: &&str| !line.starts_with("note: run with `RUST_BACKTRACE=1`");
        text.split_inclusive('\n').filter(is_kept).collect()
    }
}

impl Drop for WorkerProcess {
    fn drop(&mut self) {
        _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn memory_file() -> io::Result<File> {
    // SAFETY: the name is a C string, and the new descriptor has no other owner.
    unsafe {
        match libc::memfd_create(c"causal-output".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => {
                libc::fcntl(descriptor, libc::F_SETFL, libc::O_APPEND);
                Ok(File::from_raw_fd(descriptor))
            }
        }
    }
}

/// Hash tables keyed by address, such as parking_lot's, make a program's steps depend on where it
/// is loaded. A sandbox may refuse this; a replay that then differs says so.
fn without_random_addresses<R>(spawn: impl FnOnce() -> R) -> R {
    // SAFETY: the flags are this thread's own, and act only on a program that it starts.
    let set = |flags: i32| unsafe { libc::personality(flags.cast_unsigned().into()) };
    let old = set(-1);
    set(old | libc::ADDR_NO_RANDOMIZE);
    let result = spawn();
    set(old);
    result
}
