//! The command line of `test`, `run` and `nextest`, which exists on every platform.

use std::env;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Error, Result, anyhow};
use clap::{Args, Subcommand};

const OPTIONS: &str = "\
Causal's options, which may stand anywhere before `--`:
      --schedules <N>        Search N schedules of each test, one thread at a time
      --seed <N>             Search other schedules
      --seconds <N>          Start no schedule of a test after N seconds
      --message-format json  Also print each finding as one line of JSON";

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
        all(target_arch = "x86_64", target_os = "linux", target_env = "gnu") => {
            crate::whole::run(subcommand, arguments)
        }
        _ => {
            drop(arguments);
            Err(unsupported(anyhow!("only x86_64 Linux with glibc is supported")))
        }
    }
}

/// Says what still works where whole programs cannot be checked.
pub fn unsupported(cause: Error) -> Error {
    anyhow!(
        "cannot check the whole program: {cause:#}\n\
         help: annotated tests need none of this: add `causal-rt` as a dev-dependency, mark tests \
         with `#[causal::test]`, and run `cargo test`"
    )
}
