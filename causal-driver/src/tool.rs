//! Runs cargo and the other tools.

use std::io::{BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fmt};

use anyhow::{Context, Result, ensure};

/// The context of an error that means that whole programs cannot be checked here at all.
#[derive(Debug)]
pub struct Unsupported;

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cannot check the whole program")
    }
}

pub fn cargo(subcommand: &str) -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.arg(subcommand);
    cargo
}

/// Keeps all of a build in `folder`. A `build.build-dir` of the user's would mix it with theirs.
pub fn build_in<'a>(cargo: &'a mut Command, folder: &Path) -> &'a mut Command {
    // A string of JSON is one of TOML too.
    let quoted = serde_json::Value::from(folder.to_string_lossy());
    cargo.arg("--target-dir").arg(folder).arg("--config").arg(format!("build.build-dir={quoted}"))
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output_of(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run `{name}`"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{name}` failed:\n{}", complaint.trim_end());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// [`output_of`] for a cargo build, which shows only the lines that tell its progress.
pub fn build_with_progress(cargo: &mut Command, mut show: impl FnMut(&str)) -> Result<String> {
    let mut output = tempfile::tempfile()?;
    cargo
        .env("CARGO_TERM_COLOR", "never")
        .env("CARGO_TERM_QUIET", "false")
        .env("CARGO_TERM_PROGRESS_WHEN", "never");
    cargo.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(Stdio::piped());
    let (mut child, mut said) = (cargo.spawn().context("cannot run cargo")?, String::new());
    for line in BufReader::new(child.stderr.take().context("it is piped")?).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        match ["   Compiling ", "    Blocking ", " Downloading "]
            .iter()
            .any(|it| line.starts_with(it))
        {
            true => show(&line),
            false => said += &(line + "\n"),
        }
    }
    ensure!(child.wait()?.success(), "cargo failed:\n{}", said.trim_end());
    let mut text = String::new();
    output.rewind()?;
    output.read_to_string(&mut text)?;
    Ok(text)
}

/// Runs a command on this terminal, and returns its status as a shell would.
#[cfg(unix)]
pub fn status_of(command: &mut Command) -> Result<std::process::ExitCode> {
    use std::os::unix::process::ExitStatusExt;
    let name = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot run `{name}`"))?;
    let code = status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or_default());
    Ok(std::process::ExitCode::from(code as u8))
}
