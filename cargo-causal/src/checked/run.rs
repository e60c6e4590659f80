//! Runs cargo on instrumented code, then sums up.

use std::fs;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use causal_driver::tool::status_of;
use causal_driver::whole::CheckedBuild;
use causal_hooks::protocol::{COMMAND_VARIABLE, EVENTS_VARIABLE};

use super::summary::{Message, Summary};
use crate::arguments::Arguments;

/// The status of a failed `cargo test`.
const FAILED: u8 = 101;

/// Runs `cargo <subcommand> <arguments>`.
pub fn run(subcommand: &[&str], arguments: &Arguments) -> Result<ExitCode> {
    let build = CheckedBuild::prepare(&arguments.options)?;
    let mut cargo = build.cargo(subcommand)?;
    for format in &arguments.message_formats {
        if subcommand[0] != "nextest" || !format.starts_with("json") {
            cargo.args(["--message-format", format]);
        }
    }
    cargo.args(&arguments.cargo).args(&arguments.trailing).envs(arguments.variables.clone());

    let events = tempfile::Builder::new().prefix("events-").tempfile_in(build.target_dir())?;
    cargo.env(EVENTS_VARIABLE, events.path());
    cargo.env(COMMAND_VARIABLE, arguments.replay_command(subcommand));
    let status = status_of(&mut cargo);
    build.finish()?;
    let status = status?;

    let summary = Summary::of(&fs::read(events.path())?);
    if arguments.wants_json() {
        for finding in &summary.findings {
            writeln!(io::stdout(), "{}", serde_json::to_string(&Message { finding })?)?;
        }
    }
    eprint!("{summary}");
    let failed_quietly = status == ExitCode::SUCCESS && !summary.findings.is_empty();
    Ok(if failed_quietly { ExitCode::from(FAILED) } else { status })
}
