//! Prints from inside the engine, at any point in a thread's life.

use std::io::{self, Write};

use crate::trace::notice::{self, Notice};

pub fn print(line: String) {
    match notice::forwarder() {
        Some(forwarder) => forwarder(Notice::Log(line)),
        None => _ = Stderr.write_all(line.as_bytes()),
    }
}

struct Stderr;

impl Write for Stderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        write_unlocked(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A thread that holds std's lock on the stream may be waiting for this one.
#[cfg(unix)]
fn write_unlocked(bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: it only reads `bytes`.
    let count = unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

#[cfg(not(unix))]
fn write_unlocked(bytes: &[u8]) -> io::Result<usize> {
    io::stderr().write(bytes)
}
