//! `cargo causal`: the command line of the Causal data race detector.

mod arguments;
mod checked;
mod compare;
mod orderings;
mod preflight;
mod suite;
mod trace;

use std::process::ExitCode;

use anyhow::Result;
use causal_driver::tool::Unsupported;
use clap::{Parser, Subcommand};

/// Cargo passes the subcommand's own name as the first argument.
#[derive(Parser)]
#[command(bin_name = "cargo", version)]
enum Cargo {
    /// Finds data races in Rust programs
    #[command(subcommand, version, display_name = "cargo-causal")]
    Causal(Command),
}

#[derive(Subcommand)]
enum Command {
    /// Runs a package's tests, with every crate and std checked for data races
    Test(checked::CargoArguments),
    /// Runs a binary or example, with every crate and std checked for data races
    Run(checked::CargoArguments),
    /// Runs checked tests under cargo-nextest
    #[command(subcommand)]
    Nextest(checked::Nextest),
    /// Strengthens atomic orderings in the source until the tests pass
    Fix(orderings::Fix),
    /// Says how weak each atomic ordering and fence could be
    Audit(orderings::Audit),
    /// Runs each test under both loom and Causal, and compares their verdicts
    Compare(compare::Compare),
    /// Draws a trace as a space-time diagram, in one self-contained HTML page
    Show(trace::Show),
    /// Measures how concurrent a traced test was
    Stats(trace::Stats),
}

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        if error.is::<Unsupported>() {
            eprintln!(
                "help: annotated tests need none of this: add `causal-rt` as a dev-dependency, \
                 mark tests with `#[causal::test]`, and run `cargo test`"
            );
        }
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode> {
    #[cfg(supported_linux)]
    if let Some(outcome) = causal_driver::whole::run_as_shim() {
        return outcome;
    }
    let Cargo::Causal(command) = Cargo::parse();
    match command {
        Command::Test(_) => checked::run(&["test"]),
        Command::Run(_) => checked::run(&["run"]),
        Command::Nextest(nextest) => nextest.run(),
        Command::Fix(_) => orderings::fix(),
        Command::Audit(_) => orderings::audit(),
        Command::Compare(_) => compare::run(),
        Command::Show(show) => show.run(),
        Command::Stats(stats) => stats.run(),
    }
}
