//! Asks the driver for this executable's twin.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use causal_engine::sys::platform;

use super::bootstrap::{CachedDriver, Recipe};

pub struct Twin {
    pub path: PathBuf,
    /// The words of the command that runs a program of this target, if the machine cannot do that itself.
    pub runner: Vec<String>,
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
    let cause = option_env!("CAUSAL_UNSUPPORTED").unwrap_or(platform::ONLY_LINUX);
    let recipe = Recipe::of_this_build().ok_or_else(|| NoTwin::Unsupported(cause.into()))?;
    if !recipe.is_host_at_hand() {
        return Err(NoTwin::Unsupported(
            "it was cross-compiled, and runs on another machine".into(),
        ));
    }
    let driver = CachedDriver::new(recipe).map_err(NoTwin::Failed)?;
    let answer = answer_of(&driver.path()).or_else(|_| {
        driver.repair()?;
        answer_of(&driver.path())
    });
    answer.map_err(NoTwin::Failed)?
}

/// The outer error says why the driver gave no answer.
fn answer_of(driver: &Path) -> Result<Result<Twin, NoTwin>, String> {
    // Under an emulator, `/proc` would not tell the driver which executable this is.
    let own =
        std::env::current_exe().map_err(|error| format!("its executable is unknown: {error}"))?;
    let output = Command::new(driver).arg(own).stderr(Stdio::inherit()).output();
    let Output { stdout, status, .. } =
        output.map_err(|error| format!("cannot run {}: {error}", driver.display()))?;
    let answer = String::from_utf8_lossy(&stdout);
    let (word, rest) = answer.split_once('\n').unwrap_or_default();
    Ok(match (word, &Vec::from_iter(rest.lines())[..]) {
        ("built", &[path, command, ref runner @ ..]) => {
            let runner = runner.iter().map(|&word| word.to_owned()).collect();
            Ok(Twin { path: path.into(), runner, command: command.into() })
        }
        ("unsupported", _) => Err(NoTwin::Unsupported(rest.into())),
        ("failed", _) => Err(NoTwin::Failed(rest.into())),
        _ => return Err(format!("its driver ended without an answer ({status})")),
    })
}
