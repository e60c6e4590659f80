//! Starts the twin, and passes on what it prints.

use std::io::{self, Read};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;
use std::{env, thread};

use causal_engine::harness::exchange::{COMMAND_VARIABLE, EXEMPT_STATUS, TWIN_VARIABLE};
use causal_engine::sys::platform;
use causal_engine::sys::termination::{self, Deferral};

use super::driver::Twin;

/// How often a signal is passed on to the twin: soon enough that Ctrl-C seems to act at once.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

impl Twin {
    fn command(&self, output: &str) -> Command {
        let mut command = platform::command_under(&self.runner, &self.path);
        command.env(TWIN_VARIABLE, output).env(COMMAND_VARIABLE, &self.command);
        command.stdin(Stdio::inherit()).stderr(Stdio::inherit());
        command
    }
}

/// Returns whether the twin's libtest passed `test`, or `None` if the test is exempt. What that libtest
/// captured is printed here, where this one captures it in turn.
pub fn run_test(twin: &Twin, test: &str) -> Result<Option<bool>, String> {
    let is_captured = !env::args_os().any(|word| word == "--nocapture" || word == "--no-capture");
    let is_ignored = env::args_os().any(|word| word == "--ignored" || word == "--include-ignored");
    let mut command = twin.command(&inheritable_stdout().to_string());
    command.args(["--exact", "--show-output", "--test-threads=1"]);
    command.args(["--format=pretty", "--color=never"]);
    command.args((!is_captured).then_some("--nocapture"));
    command.args(is_ignored.then_some("--include-ignored"));
    let (status, stdout) = output_of(command.args(["--", test]))
        .map_err(|error| format!("cannot run {}: {error}", twin.path.display()))?;
    if status.code() == Some(EXEMPT_STATUS) {
        return Ok(None);
    }
    let text = String::from_utf8_lossy(&stdout);
    let (sections, result) = text
        .rsplit_once("\ntest result: ")
        .ok_or_else(|| format!("it ended its process ({status})"))?;
    if let Some((_, captured)) = sections.split_once(&format!("\n---- {test} stdout ----\n")) {
        let list = if result.starts_with("ok") { "\n\nsuccesses:\n" } else { "\n\nfailures:\n" };
        print!("{}", captured.rsplit_once(list).map_or(captured, |(captured, _)| captured));
    }
    match result.contains(" 0 passed; 0 failed;") {
        true => Err("its instrumented build has no such test".to_owned()),
        false => Ok(Some(status.success())),
    }
}

/// The twin ends with this process. So on Ctrl-C or SIGTERM this one waits until the twin has printed what it knows.
fn output_of(command: &mut Command) -> io::Result<(ExitStatus, Vec<u8>)> {
    let _deferral = Deferral::brief();
    let mut twin = command.stdout(Stdio::piped()).spawn()?;
    let mut pipe = twin.stdout.take().expect("it is piped");
    let (sender, output) = std::sync::mpsc::channel();
    thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        _ = sender.send(pipe.read_to_end(&mut bytes).map(|_| bytes));
    })?;
    loop {
        if let Ok(bytes) = output.recv_timeout(SIGNAL_INTERVAL) {
            return Ok((twin.wait()?, bytes?));
        }
        termination::forward_to(twin.id());
    }
}

/// The twin's own standard output is a pipe for libtest's text. The test writes to the descriptor that this returns.
fn inheritable_stdout() -> i32 {
    static DESCRIPTOR: std::sync::LazyLock<i32> = std::sync::LazyLock::new(|| {
        cfg_select! {
            // SAFETY: `dup` only makes a new descriptor.
            unix => unsafe { libc::dup(libc::STDOUT_FILENO) },
            _ => -1,
        }
    });
    *DESCRIPTOR
}

/// Runs as a constructor, and replaces this process with its twin.
/// It returns only if there is no twin, or the tests are merely being listed.
#[cfg(supported_linux)]
pub extern "C" fn replace_process() {
    use std::os::unix::process::CommandExt;
    if env::args_os().all(|word| word != "--list")
        && let Ok(twin) = super::driver::twin()
    {
        _ = twin.command("").args(env::args_os().skip(1)).exec();
    }
}
