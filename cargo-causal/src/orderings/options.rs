//! The command lines of `fix` and `audit`.

use std::env;
use std::ffi::OsString;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, Parser};

use crate::suite::{self, identifier, time_limit};

const SEARCH_OPTIONS: &str = "\
The search of each test, which by default is exhaustive if that is quick, and otherwise a sample:
      --schedules <N>    Search N schedules, or `all`
      --seconds <N>      Start no schedule after N seconds
      --preemptions <N>, --seed <N>, --prove, --strict: as for `cargo causal test`";

#[derive(Args)]
#[command(after_help = SEARCH_OPTIONS)]
pub struct Fix {
    #[command(flatten)]
    options: FixOptions,
    /// Whatever `cargo causal test` takes
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

#[derive(Args)]
#[command(after_help = SEARCH_OPTIONS)]
pub struct Audit {
    #[command(flatten)]
    options: SuiteOptions,
    /// Whatever `cargo causal test` takes, such as `--message-format json`
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

#[derive(Clone, Debug, Parser)]
#[command(name = "cargo causal audit", no_binary_name = true)]
pub struct SuiteOptions {
    /// Use the loom suite that this switch turns on, such as `loom`
    #[arg(long, value_name = "NAME", value_parser = identifier)]
    pub cfg: Option<String>,
    /// Stop each run of a test after this long
    #[arg(long, value_name = "SECONDS", default_value = "300", value_parser = time_limit)]
    pub timeout: Duration,
}

#[derive(Debug, Parser)]
#[command(name = "cargo causal fix", no_binary_name = true)]
pub struct FixOptions {
    /// Print the change as a diff, and edit nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Edit even if the working directory has changes that are not committed
    #[arg(long)]
    pub allow_dirty: bool,
    /// Edit even if the working directory has staged changes
    #[arg(long)]
    pub allow_staged: bool,
    /// Edit even if no version control system is found
    #[arg(long)]
    pub allow_no_vcs: bool,
    #[command(flatten)]
    pub suite: SuiteOptions,
}

/// What both subcommands need to build and run the tests.
pub type Request = suite::Request<SuiteOptions>;

/// Reads the process's own arguments. clap drops a leading `--`, which cargo needs.
pub fn parse<O: Parser>() -> Result<suite::Request<O>> {
    let request =
        suite::Request::<O>::parse(env::args_os().skip(["cargo-causal", "causal", "fix"].len()))?;
    ensure!(
        env::var_os("CAUSAL_REPLAY").is_none_or(|it| it.is_empty()),
        "CAUSAL_REPLAY is set, and one schedule says little of an ordering; unset it"
    );
    request.checked()
}
