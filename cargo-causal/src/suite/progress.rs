//! Reads what a test's searches have said of their progress. `causal-engine` writes it, in `explore/progress.rs`.

use std::fs;
use std::path::absolute;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};

use super::process::{self, Ended};

const VARIABLE: &str = "__CAUSAL_TALLY";

#[derive(Default)]
pub struct Progress(String);

impl Progress {
    /// Runs a test, with a time limit.
    pub fn of(mut test: Command, limit: Duration) -> Result<(Ended, Progress)> {
        let file = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        test.env(VARIABLE, absolute(file.path())?);
        let ended = process::run(test, limit)?;
        Ok((ended, Progress(fs::read_to_string(file.path())?)))
    }

    /// The number of each line that has `word`.
    pub fn numbers(&self, word: &'static str) -> impl DoubleEndedIterator<Item = u64> {
        self.0
            .lines()
            .filter_map(move |line| line.strip_prefix(word)?.strip_prefix(' ')?.parse().ok())
    }

    pub fn has(&self, word: &'static str) -> bool {
        self.numbers(word).next().is_some()
    }
}
