//! Runs cargo on instrumented code, then sums up.

use std::env;
use std::process::{ExitCode, Stdio};

use anyhow::{Result, ensure};
use causal_driver::whole::CheckedBuild;
use causal_engine::harness::BUDGET_VARIABLE;
use causal_engine::sys::termination::{self, Deferral};
use causal_hooks::protocol::{COMMAND_VARIABLE, ENLIST_VARIABLE, EVENTS_VARIABLE};

use super::listener::Listener;
use super::{budget, supervise};
use crate::arguments::Arguments;
use crate::preflight;

/// The status of a failed `cargo test`.
const FAILED: u8 = 101;

/// Runs `cargo <subcommand> <arguments>`.
pub fn run(subcommand: &[&str], arguments: &Arguments) -> Result<ExitCode> {
    let is_test = subcommand == ["test"];
    ensure!(is_test || arguments.budget.is_none(), "`--budget` is only for `cargo causal test`");
    let budget = if is_test { arguments.budget_in(&|name| env::var(name).ok())? } else { None };
    preflight::check(subcommand, arguments, &arguments.cargo)?;

    let build = CheckedBuild::prepare(&arguments.options)?;
    let mut cargo = build.cargo(subcommand)?;
    for format in &arguments.message_formats {
        if subcommand[0] != "nextest" || !format.starts_with("json") {
            cargo.args(["--message-format", format]);
        }
    }
    if is_test {
        cargo.env_remove(BUDGET_VARIABLE);
    }
    if budget.is_some() {
        // Cargo must reach every executable. What it runs itself, such as a doctest, has no search.
        let goes_on = arguments.cargo.iter().any(|word| word == "--no-fail-fast");
        cargo.args((!goes_on).then_some("--no-fail-fast")).env(ENLIST_VARIABLE, "1");
        Arguments::EXTENT_VARIABLES.iter().for_each(|name| _ = cargo.env_remove(name));
    }
    cargo.args(&arguments.cargo).args(&arguments.trailing).envs(arguments.variables.clone());

    let events = tempfile::Builder::new().prefix("events-").tempfile_in(build.target_dir())?;
    cargo.env(EVENTS_VARIABLE, events.path());
    cargo.env(COMMAND_VARIABLE, arguments.replay_command(subcommand));
    if arguments.wants_json() {
        cargo.stdout(Stdio::piped());
    }
    let mut listener = Listener::new(events.reopen()?, arguments)?;
    // Its drop ends the process after Ctrl-C or SIGTERM, so it comes after the summary.
    let deferral = Deferral::unlimited();
    let status = supervise::status_of(&mut cargo, |output| listener.catch_up(output));
    let executables = listener.take_executables();
    let budget = budget.filter(|_| !executables.is_empty() && termination::signal().is_none());
    let table = budget.map(|budget| {
        let table = budget::spend(budget, executables, || listener.catch_up(&[]))?;
        table.rows.iter().try_for_each(|row| listener.print_json(row))?;
        eprint!("{table}");
        anyhow::Ok(table)
    });
    let summary = listener.close();
    drop(events);
    let finished = build.finish();
    summary.iter().for_each(|summary| eprint!("{summary}"));
    drop(deferral);
    let (_, status, table, summary) = (finished?, status?, table.transpose()?, summary?);
    if let Some(advice) =
        preflight::misplaced_option(arguments).filter(|_| is_test && status != ExitCode::SUCCESS)
    {
        eprintln!("help: {advice}");
    }
    let has_failed = summary.has_failures() || table.is_some_and(|table| table.has_failures());
    Ok(if has_failed && status == ExitCode::SUCCESS { ExitCode::from(FAILED) } else { status })
}
