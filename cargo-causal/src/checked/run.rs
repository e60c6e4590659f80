//! Runs cargo on instrumented code, then sums up.

use std::process::{ExitCode, Stdio};

use anyhow::Result;
use causal_driver::whole::CheckedBuild;
use causal_engine::sys::termination::Deferral;
use causal_hooks::protocol::{COMMAND_VARIABLE, EVENTS_VARIABLE};

use super::listener::Listener;
use super::supervise;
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
    if arguments.wants_json() {
        cargo.stdout(Stdio::piped());
    }
    let mut listener = Listener::new(events.reopen()?, arguments.wants_json());
    // Its drop ends the process after Ctrl-C or SIGTERM, so it comes after the summary.
    let deferral = Deferral::unlimited();
    let status = supervise::status_of(&mut cargo, |output| listener.catch_up(output));
    let summary = listener.close();
    drop(events);
    let finished = build.finish();
    summary.iter().for_each(|summary| eprint!("{summary}"));
    drop(deferral);
    let (_, status, summary) = (finished?, status?, summary?);
    let failed_quietly = status == ExitCode::SUCCESS && !summary.findings.is_empty();
    Ok(if failed_quietly { ExitCode::from(FAILED) } else { status })
}
