//! Whole-program mode: builds every crate and std with callbacks into Causal's engine.

mod archive;
mod drive;
mod install;
mod instrument;
mod llvm;
mod shim;
mod summary;
mod workspace;

use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};

use crate::arguments::Arguments;
use crate::checked::unsupported;
use crate::tool::{cargo_program, output_of};
pub use shim::run_if_called_as_one as run_as_shim;

const TARGET: &str = "x86_64-unknown-linux-gnu";

/// Runs `cargo <subcommand>` on instrumented code, with the arguments that followed it.
pub fn run(subcommand: &[&str], given: impl IntoIterator<Item = OsString>) -> Result<ExitCode> {
    drive::run(subcommand, &Arguments::parse(given)?)
}

/// Runs a command on this terminal, and returns its status as a shell would.
fn status_of(command: &mut Command) -> Result<ExitCode> {
    let name = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot run `{name}`"))?;
    let code = status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or_default());
    Ok(ExitCode::from(code as u8))
}
