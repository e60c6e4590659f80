//! Runs one process with a time limit, and keeps the two ends of its output.

use std::collections::VecDeque;
use std::io::{self, PipeReader, Read};
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use causal_engine::sys::termination;

/// How many bytes are kept of each end of the output. A loom test that logs may print gigabytes.
const KEPT: usize = 32 << 10;
/// How often the process is asked whether it has ended, which bounds the error in its time.
const POLL: Duration = Duration::from_millis(1);
/// How long output is awaited after the end. A process that the test started may hold the pipe open for good.
const OUTPUT_GRACE: Duration = Duration::from_secs(5);

pub struct Ended {
    /// The status is `None` if the process ran out of time.
    pub status: Option<ExitStatus>,
    pub time: Duration,
    pub output: String,
}

impl Ended {
    /// Whether libtest's summary begins with `text`.
    pub fn libtest_says(&self, text: &str) -> bool {
        self.output.contains(&format!("\ntest result: {text}"))
    }
}

pub fn run(mut command: Command, limit: Duration) -> io::Result<Ended> {
    let (reader, writer) = io::pipe()?;
    command.stdout(writer.try_clone()?).stderr(writer);
    #[cfg(target_os = "linux")]
    end_with_this_process(&mut command);
    let (began, mut child) = (Instant::now(), command.spawn()?);
    drop(command);
    let (chunks, mut transcript) = (read_in_background(reader), Transcript::default());
    let mut is_forwarded = false;
    let status = loop {
        match chunks.recv_timeout(POLL) {
            Ok(chunk) => transcript.add(&chunk),
            Err(mpsc::RecvTimeoutError::Disconnected) => thread::sleep(POLL),
            Err(mpsc::RecvTimeoutError::Timeout) => {}
        }
        if let Some(status) = child.try_wait()? {
            break Some(status);
        }
        // This process puts a signal off only if it has something to print when the test has ended.
        if termination::signal().is_some() && !std::mem::replace(&mut is_forwarded, true) {
            termination::forward_to(child.id());
        }
        if began.elapsed() >= limit {
            child.kill()?;
            child.wait()?;
            break None;
        }
    };
    let (time, deadline) = (began.elapsed(), Instant::now() + OUTPUT_GRACE);
    while let Some(left) = deadline.checked_duration_since(Instant::now())
        && let Ok(chunk) = chunks.recv_timeout(left)
    {
        transcript.add(&chunk);
    }
    Ok(Ended { status, time, output: transcript.text() })
}

/// Ctrl-C reaches the test by itself. This is for a signal that is sent to us alone.
#[cfg(target_os = "linux")]
fn end_with_this_process(command: &mut Command) {
    use std::os::unix::process::CommandExt;
    // SAFETY: `prctl` is one system call, which is safe between a fork and an exec.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        });
    }
}

fn read_in_background(mut reader: PipeReader) -> Receiver<Vec<u8>> {
    let (sender, chunks) = mpsc::sync_channel(16);
    thread::spawn(move || {
        let mut buffer = [0; KEPT];
        while let Ok(length @ 1..) = reader.read(&mut buffer)
            && sender.send(buffer[..length].to_vec()).is_ok()
        {}
    });
    chunks
}

#[derive(Default)]
struct Transcript {
    head: Vec<u8>,
    left_out: usize,
    tail: VecDeque<u8>,
}

impl Transcript {
    fn add(&mut self, chunk: &[u8]) {
        let (head, tail) = chunk.split_at(chunk.len().min(KEPT - self.head.len()));
        self.head.extend(head);
        self.tail.extend(tail);
        let excess = self.tail.len().saturating_sub(KEPT);
        self.left_out += self.tail.drain(..excess).len();
    }

    fn text(mut self) -> String {
        if self.left_out > 0 {
            self.head.extend(format!("\n[{} bytes left out]\n", self.left_out).bytes());
        }
        self.head.extend(self.tail);
        String::from_utf8_lossy(&self.head).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_output_keeps_both_ends_and_says_what_is_missing() {
        let mut transcript = Transcript::default();
        for chunk in ["first", &"-".repeat(2 * KEPT), "last"] {
            transcript.add(chunk.as_bytes());
        }
        let text = transcript.text();
        assert!(text.starts_with("first-") && text.ends_with("-last"));
        assert!(text.contains("\n[9 bytes left out]\n"));
    }
}
