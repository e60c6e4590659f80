//! `cargo causal stats`: how concurrent a traced test was.

mod cuts;
mod figures;
mod order;
mod table;
#[cfg(test)]
mod tests;

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

use super::read;

pub(super) use self::figures::Figures;

#[derive(clap::Args)]
pub struct Stats {
    /// A .jsonl file that a test wrote under CAUSAL_TRACE=DIR
    trace: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Stats {
    pub fn run(self) -> Result<ExitCode> {
        let trace = read::open(&self.trace)?;
        let figures = Figures::of(&trace);
        let text =
            if self.json { serde_json::to_string(&figures)? + "\n" } else { figures.to_string() };
        match io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
            written => written.context("cannot print the figures")?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
