//! The command line of `test`, `run` and `nextest`, which exists on every platform.

#[cfg(supported_linux)]
mod budget;
#[cfg(supported_linux)]
mod diagnostic;
#[cfg(supported_linux)]
mod listener;
#[cfg(supported_linux)]
mod run;
#[cfg(supported_linux)]
mod summary;
#[cfg(supported_linux)]
mod supervise;

use std::env;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Subcommand};

const OPTIONS: &str = "\
Causal's options, which may stand anywhere before `--`:
      --schedules <N>        Search N schedules of each test, one thread at a time, or `all`
      --prove                Search all schedules, and fail a test that gets no proof
      --strict               Fail for a panic that needs an early timeout or an unusual order of tasks
      --preemptions <N>      Bound a search of all schedules
      --seed <N>             Search other schedules
      --seconds <N>          Start no schedule of a test after N seconds, and end one 10 seconds later
      --budget <SECONDS>     For `test`: share one time among the searches of all tests
      --message-format json  Also print each finding as JSON, in Causal's form and in rustc's";

#[derive(Args)]
#[command(after_help = OPTIONS)]
pub struct CargoArguments {
    /// Whatever the cargo command of the same name takes
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

#[derive(Subcommand)]
pub enum Nextest {
    /// Runs the tests, each in a process of its own
    Run(CargoArguments),
    /// Lists the tests
    List(CargoArguments),
}

impl Nextest {
    pub fn run(&self) -> Result<ExitCode> {
        match self {
            Nextest::Run(_) => run(&["nextest", "run"]),
            Nextest::List(_) => run(&["nextest", "list"]),
        }
    }
}

/// Runs `cargo <subcommand>` on instrumented code.
pub fn run(subcommand: &[&str]) -> Result<ExitCode> {
    // clap drops a leading `--`, which cargo needs, so the arguments are taken as they were given.
    let arguments = env::args_os().skip(["cargo-causal", "causal"].len() + subcommand.len());
    cfg_select! {
        supported_linux => {
            run::run(subcommand, &crate::arguments::Arguments::parse(arguments)?)
        }
        _ => {
            drop(arguments);
            let cause = anyhow::anyhow!(causal_engine::sys::platform::ONLY_LINUX);
            Err(cause.context(causal_driver::tool::Unsupported))
        }
    }
}
