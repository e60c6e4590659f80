//! A command line that has a subcommand's own options among those of `cargo test`.

use std::ffi::OsString;
use std::num::NonZero;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;

use crate::arguments::{self, Arguments};
use crate::preflight;

/// The options of `cargo test` whose value may be the next word.
const TAKE_A_VALUE: &str = "--manifest-path -p --package --exclude -F --features --test --bin \
                            --example --bench --profile -j --jobs --color";

pub fn identifier(text: &str) -> Result<String, &'static str> {
    let is_name = text.starts_with(|first: char| !first.is_numeric())
        && text.chars().all(|it| it.is_alphanumeric() || it == '_');
    is_name.then(|| text.to_owned()).ok_or("it is not a name, such as `loom`")
}

pub fn time_limit(text: &str) -> Result<Duration, &'static str> {
    let time = arguments::seconds(text).filter(|time| !time.is_zero());
    time.ok_or("it is not a number of seconds above zero")
}

#[derive(Clone, Debug)]
pub struct Request<O> {
    pub options: O,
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

impl<O: Parser> Request<O> {
    pub fn parse(given: impl IntoIterator<Item = OsString>) -> Result<Request<O>> {
        let arguments = Arguments::parse(given)?;
        ensure!(arguments.budget.is_none(), "`--budget` is only for `cargo causal test`");
        let (mut own, mut build, mut selection) = (Vec::new(), Vec::new(), Vec::new());
        let (mut resolve, mut features) = (arguments.options.config.clone(), Vec::new());
        let (definition, mut words) = (O::command(), arguments.cargo.iter().cloned());
        while let Some(word) = words.next() {
            let text = word.to_string_lossy().into_owned();
            let name = text.split('=').next().unwrap_or_default();
            let ours =
                definition.get_arguments().find(|it| it.get_long() == name.strip_prefix("--"));
            let mut option = vec![word];
            if TAKE_A_VALUE.split_whitespace().any(|it| it == text)
                || name == text && ours.is_some_and(|it| it.get_action().takes_values())
            {
                option.push(words.next().with_context(|| format!("`{text}` needs a value"))?);
            }
            match name {
                _ if ours.is_some() => own.extend(option),
                "--help" | "-h" => own.extend(option),
                // In a mirror of the workspace, cargo is given another manifest, and changes the lock file.
                "--manifest-path" | "--locked" | "--no-fail-fast" => {}
                "--frozen" | "--offline" => resolve.push("--offline".into()),
                "--features" | "--all-features" | "--no-default-features" => {
                    features.extend(option)
                }
                "--doc" | "--no-run" => bail!("`{name}` leaves no test to run"),
                _ if name.starts_with("-F") => features.extend(option),
                _ if name.starts_with('-') => build.extend(option),
                _ => selection.extend(option),
            }
        }
        build.extend(resolve.iter().chain(&features).cloned());
        selection.extend(arguments.trailing.iter().skip(1).cloned());
        let (options, parallel) = (O::parse_from(own), parallelism(&selection)?);
        Ok(Request { options, arguments, build, resolve, features, selection, parallel })
    }

    /// Refuses the flags and variables that cargo or a test would refuse later.
    pub fn checked(self) -> Result<Request<O>> {
        preflight::check(&["test"], &self.arguments, &self.build).map(|()| self)
    }

    /// Keeps one part of the subcommand's options here, and returns the other.
    pub fn split<P, Q>(self, split: impl FnOnce(O) -> (P, Q)) -> (Request<P>, Q) {
        let Request { options, arguments, build, resolve, features, selection, parallel } = self;
        let (options, rest) = split(options);
        (Request { options, arguments, build, resolve, features, selection, parallel }, rest)
    }

    /// Whether tests marked `#[ignore]` are to run.
    pub fn includes_ignored(&self) -> bool {
        self.selection.iter().any(|word| word == "--ignored" || word == "--include-ignored")
    }

    /// `start`, and then the arguments that select the same targets and `test` alone, quoted for a shell.
    pub fn command_for(&self, start: &[&str], test: &str) -> String {
        let given = [self.arguments.options.manifest(), self.build.clone()].concat();
        let given = Vec::from_iter(given.iter().map(|word| word.to_string_lossy()));
        let words = start
            .iter()
            .copied()
            .chain(given.iter().map(|word| &**word))
            .chain(["--", "--exact", test]);
        shell_words::join(words.chain(self.includes_ignored().then_some("--include-ignored")))
    }
}

/// As many tests run at once as libtest would run.
pub fn parallelism(words: &[OsString]) -> Result<NonZero<usize>> {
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
