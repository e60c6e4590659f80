//! `cargo causal`: the command line of the Causal data race detector.

#[allow(dead_code, reason = "no subcommand builds the runtime yet")]
mod bundle;
mod cache;
mod trace;

use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// Cargo passes the subcommand's own name as the first argument.
#[derive(Parser)]
#[command(bin_name = "cargo")]
enum Cargo {
    /// Finds data races in Rust programs
    #[command(subcommand, version)]
    Causal(Command),
}

#[derive(Subcommand)]
enum Command {
    /// Draws a trace as a space-time diagram, in one self-contained HTML page
    Show(trace::Show),
    /// Measures how concurrent a traced test was
    Stats(trace::Stats),
}

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode> {
    match Cargo::try_parse() {
        Ok(Cargo::Causal(command)) => match command {
            Command::Show(show) => show.run(),
            Command::Stats(stats) => stats.run(),
        },
        Err(error) => error.exit(),
    }
}
