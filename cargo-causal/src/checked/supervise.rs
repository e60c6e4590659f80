//! Runs cargo, and passes Ctrl-C or SIGTERM on to all that it has started.

use std::fs;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::process::{ChildStdout, Command, ExitCode};

use anyhow::{Context, Result};
use causal_engine::sys::termination;

const MILLISECONDS_BETWEEN_LOOKS: libc::c_int = 10;

/// Runs `cargo`, and calls `look` now and then, with what has come on its standard output if that is piped.
/// Returns the status as a shell would.
pub fn status_of(
    cargo: &mut Command,
    mut look: impl FnMut(&[u8]) -> Result<()>,
) -> Result<ExitCode> {
    let mut child = cargo.spawn().context("cannot run cargo")?;
    let (mut output, mut buffer, mut is_forwarded) = (child.stdout.take(), vec![0; 1 << 16], false);
    loop {
        // A process that a test has left behind may keep the pipe open, so its end is not waited for.
        let status = child.try_wait()?;
        let count = read_some(&mut output, &mut buffer)?;
        look(&buffer[..count])?;
        if let Some(status) = status.filter(|_| count < buffer.len()) {
            return Ok(causal_driver::tool::exit_code(status));
        }
        if termination::signal().is_some() && !std::mem::replace(&mut is_forwarded, true) {
            // Cargo passes no signal on to a test.
            with_descendants(child.id()).into_iter().for_each(termination::forward_to);
        }
    }
}

/// Waits for a moment at most. At its end, the pipe is closed.
fn read_some(pipe: &mut Option<ChildStdout>, buffer: &mut [u8]) -> Result<usize> {
    let descriptor = pipe.as_ref().map_or(-1, AsRawFd::as_raw_fd);
    let mut entry = libc::pollfd { fd: descriptor, events: libc::POLLIN, revents: 0 };
    // SAFETY: it is given one entry, which it passes over if the descriptor is negative.
    let is_ready = unsafe { libc::poll(&mut entry, 1, MILLISECONDS_BETWEEN_LOOKS) } > 0;
    let Some(open) = pipe.as_mut().filter(|_| is_ready) else { return Ok(0) };
    let count = open.read(buffer)?;
    pipe.take_if(|_| count == 0);
    Ok(count)
}

/// Returns `root` and its descendants, parents before their children.
fn with_descendants(root: u32) -> Vec<u32> {
    let with_parent = |entry: fs::DirEntry| -> Option<(u32, u32)> {
        let status = fs::read(entry.path().join("status")).ok()?;
        let status = String::from_utf8_lossy(&status);
        let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?;
        Some((entry.file_name().to_str()?.parse().ok()?, parent.trim().parse().ok()?))
    };
    let all = Vec::from_iter(
        fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(with_parent),
    );
    let (mut found, mut next) = (vec![root], 0);
    while let Some(&parent) = found.get(next) {
        found.extend(all.iter().filter(|it| it.1 == parent).map(|it| it.0));
        next += 1;
    }
    found
}
