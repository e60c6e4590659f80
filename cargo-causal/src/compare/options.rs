//! The command line: a few options of our own among those of `cargo test`.

use std::ffi::OsString;
use std::num::NonZero;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::{Args, Parser};

use crate::arguments::{self, Arguments};

/// The options whose value may be the next word: Causal's two, and those of `cargo test`.
const TAKE_A_VALUE: &str = "--cfg --timeout --manifest-path -p --package --exclude -F --features --test --bin \
    --example --bench --profile -j --jobs --color";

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
    #[arg(long, value_name = "SECONDS", default_value = "300", value_parser = seconds)]
    pub timeout: Duration,
    /// Print the results as JSON instead of a table
    #[arg(long)]
    pub json: bool,
}

fn identifier(text: &str) -> Result<String, &'static str> {
    let is_name = text.starts_with(|first: char| !first.is_numeric())
        && text.chars().all(|it| it.is_alphanumeric() || it == '_');
    is_name.then(|| text.to_owned()).ok_or("it is not a name, such as `loom`")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = arguments::seconds(text).filter(|time| !time.is_zero());
    time.ok_or("it is not a number of seconds above zero")
}

#[derive(Debug)]
pub struct Request {
    pub options: Options,
    pub arguments: Arguments,
    /// The arguments for `cargo test --no-run`, without the manifest's path.
    pub build: Vec<OsString>,
    /// The arguments among those that decide which dependencies there are.
    pub resolve: Vec<OsString>,
    pub features: Vec<OsString>,
    /// The arguments for the test executable, when it lists its tests.
    pub selection: Vec<OsString>,
    pub parallel: NonZero<usize>,
}

impl Request {
    pub fn parse(given: impl IntoIterator<Item = OsString>) -> Result<Request> {
        let arguments = Arguments::parse(given)?;
        let (mut own, mut build, mut selection) = (Vec::new(), Vec::new(), Vec::new());
        let (mut resolve, mut features) = (arguments.options.config.clone(), Vec::new());
        let mut words = arguments.cargo.iter().cloned();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy().into_owned();
            let mut option = vec![word];
            if TAKE_A_VALUE.split_whitespace().any(|it| it == text) {
                option.push(words.next().with_context(|| format!("`{text}` needs a value"))?);
            }
            match text.split('=').next().unwrap_or_default() {
                "--cfg" | "--timeout" | "--json" | "--help" | "-h" => own.extend(option),
                // The manifest that cargo is given, and the lock file that changes, are the mirror's.
                "--manifest-path" | "--locked" | "--no-fail-fast" => {}
                "--frozen" | "--offline" => resolve.push("--offline".into()),
                "--features" | "--all-features" | "--no-default-features" => {
                    features.extend(option)
                }
                name @ ("--doc" | "--no-run") => bail!("`{name}` leaves no test to compare"),
                name if name.starts_with("-F") => features.extend(option),
                name if name.starts_with('-') => build.extend(option),
                _ => selection.extend(option),
            }
        }
        build.extend(resolve.iter().chain(&features).cloned());
        selection.extend(arguments.trailing.iter().skip(1).cloned());
        let (options, parallel) = (Options::parse_from(own), parallelism(&selection)?);
        Ok(Request { options, arguments, build, resolve, features, selection, parallel })
    }

    /// Whether tests marked `#[ignore]` are to run.
    pub fn includes_ignored(&self) -> bool {
        self.selection.iter().any(|word| word == "--ignored" || word == "--include-ignored")
    }

    /// The command that compares only `test`, quoted for a shell.
    pub fn command_for(&self, test: &str) -> String {
        let mut words = vec!["cargo", "causal", "compare"];
        if self.options.cfg != "loom" {
            words.extend(["--cfg", &self.options.cfg]);
        }
        let given = [self.arguments.options.manifest(), self.build.clone()].concat();
        let given = Vec::from_iter(given.iter().map(|word| word.to_string_lossy()));
        words.extend(given.iter().map(|word| &**word).chain(["--", "--exact", test]));
        words.extend(self.includes_ignored().then_some("--include-ignored"));
        shell_words::join(words)
    }
}

/// As many tests run at once as libtest would run.
fn parallelism(words: &[OsString]) -> Result<NonZero<usize>> {
    let words = Vec::from_iter(words.iter().map(|word| word.to_string_lossy()));
    let mut parts = words.iter().flat_map(|word| word.splitn(2, '='));
    let given = parts.find(|part| *part == "--test-threads").map(|_| parts.next().unwrap_or(""));
    let variable = std::env::var("RUST_TEST_THREADS").ok();
    match given.or(variable.as_deref()) {
        Some(text) => text.parse().ok().with_context(|| {
            format!("the number of test threads is `{text}`, which is not a number above zero")
        }),
        None => Ok(thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN)),
    }
}

#[cfg(test)]
mod tests {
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
            request.command_for("a::b"),
            "cargo causal compare --cfg own --manifest-path b/Cargo.toml --test loom -F a -- --exact a::b"
        );
    }

    #[test]
    fn a_bad_word_is_named() {
        let error = |line| parse(line).unwrap_err().to_string();
        assert_eq!(error("--lib --cfg"), "`--cfg` needs a value");
        assert_eq!(error("--doc"), "`--doc` leaves no test to compare");
        assert!(error("-- --test-threads 0").contains("is `0`"));
    }
}
