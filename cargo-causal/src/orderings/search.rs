//! One search of one test, with some orderings overridden.

use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result};
use causal_engine::primitives::overrides::{
    OVERRIDES_VARIABLE, Override, RECORDS_VARIABLE, Record,
};

use super::options::Request;
use crate::arguments::Arguments;
use crate::suite::Progress;

#[derive(Clone, Copy)]
pub enum Search {
    /// What the user's options and variables say.
    AsAsked,
    Sample {
        schedules: u64,
        seconds: f64,
    },
    Exhaustive {
        seconds: f64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// Every execution has passed, with no bound and no assumption.
    Proved,
    Passed,
    /// An exhaustive search has found nothing before its time was up.
    CutShort,
    Ignored,
    /// A schedule did not end in time.
    Unfinished,
    Failed {
        token: Option<String>,
        output: String,
    },
}

impl Verdict {
    pub fn token(&self) -> Option<&str> {
        if let Verdict::Failed { token, .. } = self { token.as_deref() } else { None }
    }

    /// What the test printed, if it has failed.
    pub fn output(&self) -> &str {
        if let Verdict::Failed { output, .. } = self { output } else { "" }
    }

    pub fn is_pass(&self) -> bool {
        !matches!(self, Verdict::Unfinished | Verdict::Failed { .. })
    }
}

pub struct Searched {
    pub verdict: Verdict,
    pub records: Vec<Record>,
    pub time: Duration,
}

/// The value that the user has given to one of Causal's variables, by an option or else directly.
pub fn asked(request: &Request, name: &str) -> Option<String> {
    let option = request.arguments.variable(name).map(str::to_owned);
    option.or_else(|| env::var(name).ok()).filter(|it| !it.trim().is_empty())
}

pub fn is_extent_asked(request: &Request) -> bool {
    Arguments::EXTENT_VARIABLES.iter().any(|name| asked(request, name).is_some())
}

impl Search {
    pub fn run(
        self,
        mut test: Command,
        overrides: &[Override],
        request: &Request,
    ) -> Result<Searched> {
        test.envs(request.arguments.variables.clone());
        let extent = match self {
            Search::AsAsked => None,
            Search::Sample { schedules, seconds } => Some((schedules.to_string(), seconds)),
            Search::Exhaustive { seconds } => Some(("all".to_owned(), seconds)),
        };
        if let Some((schedules, seconds)) = extent {
            test.env("CAUSAL_SCHEDULES", schedules)
                .env("CAUSAL_SECONDS", seconds.to_string())
                .env("CAUSAL_PROVE", "0");
        }
        let records = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        test.env(RECORDS_VARIABLE, std::path::absolute(records.path())?).env("RUST_BACKTRACE", "0");
        test.env(
            OVERRIDES_VARIABLE,
            String::from_iter(overrides.iter().map(|it| format!("{it} "))),
        );
        let (ended, progress) = Progress::of(test, request.options.timeout)?;
        let verdict = match ended.status {
            None => Verdict::Unfinished,
            Some(status) if status.success() && ended.libtest_says("ok. 0 passed") => {
                Verdict::Ignored
            }
            Some(status) if !status.success() || !ended.libtest_says("ok. 1 passed") => {
                let token = ended
                    .output
                    .rsplit_once("    CAUSAL_REPLAY=")
                    .and_then(|it| it.1.split(' ').next());
                Verdict::Failed { token: token.map(str::to_owned), output: ended.output.clone() }
            }
            _ if progress.has("unfinished") => Verdict::Unfinished,
            _ if progress.has("cut") => Verdict::CutShort,
            // A test that expects to fail is passed by a search that has stopped at the failure.
            _ if progress.has("exhaustive")
                && !progress.has("partial")
                && !progress.has("failed") =>
            {
                Verdict::Proved
            }
            _ => Verdict::Passed,
        };
        let records = String::from_utf8_lossy(&fs::read(records.path())?)
            .lines()
            .filter_map(Record::parse)
            .collect();
        Ok(Searched { verdict, records, time: ended.time })
    }
}
