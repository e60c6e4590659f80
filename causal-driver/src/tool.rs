//! Runs cargo and the other tools.

use std::io::{self, BufRead, BufReader, Seek};
use std::path::{self, Path, PathBuf};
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

/// The path in the environment variable `name`, unless that is unset or empty.
pub fn path_variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

pub fn cargo_home() -> Result<PathBuf> {
    let home = path_variable("CARGO_HOME").or_else(|| Some(env::home_dir()?.join(".cargo")));
    Ok(path::absolute(home.context("cargo has no home folder")?)?)
}

pub fn toml_string(path: &Path) -> String {
    // A string of JSON is one of TOML too.
    serde_json::Value::from(path.to_string_lossy()).to_string()
}

/// Keeps all of a build in `folder`. A `build.build-dir` of the user's would mix it with theirs.
/// The last `--config` wins, so this and [`use_lock_file`] must follow the user's own.
pub fn build_in<'a>(cargo: &'a mut Command, folder: &Path) -> &'a mut Command {
    let setting = format!("--config=build.build-dir={}", toml_string(folder));
    cargo.arg("--target-dir").arg(folder).arg(setting)
}

/// Under a `resolver.lockfile-path` of the user's, cargo would write over their lock file.
pub fn use_lock_file<'a>(cargo: &'a mut Command, lock_file: &Path) -> &'a mut Command {
    cargo.arg(format!("--config=resolver.lockfile-path={}", toml_string(lock_file)))
}

/// Leaves `cargo` no configuration but that in `home`, and the variables that say how to reach a
/// registry or how many jobs to run. Every path that it is given must be absolute.
pub fn leave_project(cargo: &mut Command, home: &Path) {
    const REMOVED: [&str; 5] = ["CARGO_", "RUSTC_", "RUSTFLAGS", "RUST_LIBC_", "LLVM_PROFILE_"];
    const KEPT: [&str; 4] = ["CARGO_HTTP_", "CARGO_NET_", "CARGO_REGISTR", "CARGO_BUILD_JOBS"];
    for (name, _) in env::vars_os() {
        let has = |prefix: &&str| name.to_string_lossy().starts_with(prefix);
        if REMOVED.iter().any(has) && !KEPT.iter().any(has) {
            cargo.env_remove(name);
        }
    }
    // Cargo reads the files of configuration in its current folder, and in those above it.
    cargo.current_dir(home.ancestors().last().unwrap_or(home)).env("CARGO_HOME", home);
}

pub fn make_link(original: &Path, link: &Path) -> io::Result<()> {
    cfg_select! {
        windows => {
            match original.is_dir() {
                true => std::os::windows::fs::symlink_dir(original, link),
                false => std::os::windows::fs::symlink_file(original, link),
            }
        }
        _ => { std::os::unix::fs::symlink(original, link) }
    }
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output_of(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run `{name}`"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{name}` failed:\n{}", complaint.trim_end());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Runs a cargo build as [`output_of`] does, and passes `show` only the lines that tell its progress.
pub fn build_with_progress(cargo: &mut Command, mut show: impl FnMut(&str)) -> Result<String> {
    const PROGRESS: [&str; 3] = ["   Compiling ", "    Blocking ", " Downloading "];
    let mut output = tempfile::tempfile()?;
    cargo.env("CARGO_TERM_COLOR", "never").env("CARGO_TERM_PROGRESS_WHEN", "never");
    cargo.env("CARGO_TERM_QUIET", "false");
    cargo.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(Stdio::piped());
    let (mut child, mut said) = (cargo.spawn().context("cannot run cargo")?, String::new());
    for line in BufReader::new(child.stderr.take().context("it is piped")?).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        match PROGRESS.iter().any(|it| line.starts_with(it)) {
            true => show(&line),
            false => said += &(line + "\n"),
        }
    }
    ensure!(child.wait()?.success(), "cargo failed:\n{}", said.trim_end());
    output.rewind()?;
    Ok(io::read_to_string(output)?)
}

/// Runs a command on this terminal, and returns its status as a shell would.
#[cfg(unix)]
pub fn status_of(command: &mut Command) -> Result<std::process::ExitCode> {
    let name = command.get_program().display().to_string();
    Ok(exit_code(command.status().with_context(|| format!("cannot run `{name}`"))?))
}

/// The code that a shell would give for `status`.
#[cfg(unix)]
pub fn exit_code(status: std::process::ExitStatus) -> std::process::ExitCode {
    use std::os::unix::process::ExitStatusExt;
    (status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or_default()) as u8).into()
}
