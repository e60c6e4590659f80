//! Asks the driver, which the build script left behind, for this executable's twin.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

pub struct Twin {
    pub path: PathBuf,
    /// The cargo command that runs this executable, for replay lines.
    pub command: String,
}

/// Why there is no twin. Each variant holds the cause, as text for the user.
pub enum NoTwin {
    Unsupported(String),
    Failed(String),
}

/// The first caller waits for the build, whose progress goes to the real standard error.
pub fn twin() -> &'static Result<Twin, NoTwin> {
    static TWIN: LazyLock<Result<Twin, NoTwin>> = LazyLock::new(ask_driver);
    &TWIN
}

fn ask_driver() -> Result<Twin, NoTwin> {
    let cause = option_env!("CAUSAL_UNSUPPORTED").unwrap_or_default();
    let driver = option_env!("CAUSAL_DRIVER").ok_or_else(|| NoTwin::Unsupported(cause.into()))?;
    let mut command = Command::new(driver);
    // A build for coverage has instrumented the driver too, whose counts nobody wants.
    let output = command.env("LLVM_PROFILE_FILE", "/dev/null").stderr(Stdio::inherit()).output();
    let Output { stdout, status, .. } =
        output.map_err(|error| NoTwin::Failed(format!("cannot run {driver}: {error}")))?;
    let answer = String::from_utf8_lossy(&stdout);
    let (word, rest) = answer.split_once('\n').unwrap_or_default();
    match (word, rest.split_once('\n')) {
        ("built", Some((path, command))) => Ok(Twin { path: path.into(), command: command.into() }),
        ("unsupported", _) => Err(NoTwin::Unsupported(rest.into())),
        ("failed", _) => Err(NoTwin::Failed(rest.into())),
        _ => Err(NoTwin::Failed(format!("its driver ended without an answer ({status})"))),
    }
}
