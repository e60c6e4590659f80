//! The command line of `compare`.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Args, Parser};

use crate::suite::{self, identifier, time_limit};

const SEARCH_OPTIONS: &str = "\
Causal's search:
      --schedules <N>  Sample N schedules of each test [default: the test's own, or all]
      --seed <N>       Search other schedules

Exit status: 0 if nothing failed, 1 after a failure or a disagreement, and 3 if the worst is that a
search ran out of time or was cut short.";

#[derive(Args)]
#[command(after_help = SEARCH_OPTIONS)]
pub struct Compare {
    #[command(flatten)]
    options: Options,
    /// Whatever `cargo test` takes
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

#[derive(Debug, Parser)]
#[command(name = "cargo causal compare", no_binary_name = true)]
pub struct Options {
    /// The switch that turns the loom suite on
    #[arg(long, value_name = "NAME", default_value = "loom", value_parser = identifier)]
    pub cfg: String,
    /// Stop each test after this long, under each tool
    #[arg(long, value_name = "SECONDS", default_value = "300", value_parser = time_limit)]
    pub timeout: Duration,
    /// Print the results as JSON instead of a table
    #[arg(long)]
    pub json: bool,
}

pub type Request = suite::Request<Options>;

impl Request {
    /// The command that compares only `test`, quoted for a shell.
    pub fn command_to_compare(&self, test: &str) -> String {
        self.command_for(&command_words(&self.options.cfg), test)
    }
}

/// The start of a command that compares the suite which `cfg` turns on.
pub fn command_words(cfg: &str) -> Vec<&str> {
    let switch = (cfg != "loom").then_some(["--cfg", cfg]);
    ["cargo", "causal", "compare"].into_iter().chain(switch.into_iter().flatten()).collect()
}

#[cfg(test)]
mod tests {
    use anyhow::Result;

    use super::*;

    fn parse(line: &str) -> Result<Request> {
        Request::parse(line.split(' ').map(OsString::from))
    }

    #[test]
    fn each_word_goes_to_the_program_that_takes_it() {
        let line = "--test loom push --cfg=own --locked -F a --json --manifest-path b/Cargo.toml \
                    --timeout 0.5 -- --skip slow --test-threads=3";
        let request = parse(line).unwrap();
        assert_eq!(request.build, ["--test", "loom", "-F", "a"]);
        assert_eq!(request.selection, ["push", "--skip", "slow", "--test-threads=3"]);
        assert_eq!(request.options.timeout, Duration::from_millis(500));
        assert!(request.options.json && request.parallel.get() == 3);
        assert_eq!(
            request.command_to_compare("a::b"),
            "cargo causal compare --cfg own --manifest-path b/Cargo.toml --test loom -F a -- --exact a::b"
        );
    }

    #[test]
    fn a_bad_word_is_named() {
        let error = |line| parse(line).unwrap_err().to_string();
        assert_eq!(error("--lib --cfg"), "`--cfg` needs a value");
        assert_eq!(error("--doc"), "`--doc` leaves no test to run");
        assert!(error("-- --test-threads 0").contains("is `0`"));
    }
}
