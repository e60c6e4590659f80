//! The cargo command that a test runs under, read from `/proc`.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use lexopt::Arg::{Long, Short, Value};

use crate::config::CargoOptions;
use crate::tool::{cargo, output_of};

/// The unit of the times in `/proc`.
const TICK: Duration = Duration::from_millis(10);

/// Cargo's options that shape a build and take no value.
const BUILD_FLAGS: &str = "workspace all all-features no-default-features release locked frozen offline \
    ignore-rust-version";

#[derive(Clone, Copy)]
pub struct Process {
    pub id: u32,
    parent: u32,
    /// When the process started, in ticks since the boot.
    pub started: u64,
}

impl Process {
    pub fn of(id: u32) -> Option<Process> {
        let status = fs::read(format!("/proc/{id}/stat")).ok()?;
        let status = String::from_utf8_lossy(&status);
        let fields = Vec::from_iter(status.rsplit_once(')')?.1.split_whitespace());
        let (parent, started) = (fields.get(1)?.parse().ok()?, fields.get(19)?.parse().ok()?);
        Some(Process { id, parent, started })
    }

    pub fn parent(self) -> Option<Process> {
        Process::of(self.parent)
    }

    /// A time shortly after the process began.
    pub fn start_time(self) -> Option<SystemTime> {
        let age = Process::of(std::process::id())?.started.saturating_sub(self.started + 2);
        SystemTime::now().checked_sub(TICK * age.try_into().ok()?)
    }

    /// The strings in the process's file `name` under `/proc`.
    pub fn list(self, name: &str) -> Vec<OsString> {
        let bytes = fs::read(format!("/proc/{}/{name}", self.id)).unwrap_or_default();
        let strings = bytes.strip_suffix(b"\0").unwrap_or_default().split(|&byte| byte == 0);
        strings.map(|text| OsStr::from_bytes(text).into()).collect()
    }

    pub fn is_cargo(self) -> bool {
        let program = self.list("cmdline").swap_remove(0);
        Path::new(&program)
            .file_name()
            .is_some_and(|name| name == "cargo" || name == "cargo-nextest")
    }
}

/// What a command line says of how to build. It leaves out which targets, and how to run them.
#[derive(Debug, Default, PartialEq)]
pub struct Invocation {
    pub options: CargoOptions,
    /// The other arguments, as `cargo test` takes it.
    pub arguments: Vec<OsString>,
    /// Whether the command builds the tests that it runs.
    pub builds_tests: bool,
}

impl Invocation {
    /// `words` are the arguments that follow the program's name.
    pub fn parse(words: Vec<OsString>) -> Result<Invocation> {
        let (mut parsed, mut subcommand) = (Invocation::default(), None::<OsString>);
        let mut parser = lexopt::Parser::from_args(words.iter().take_while(|word| *word != "--"));
        let mut reuses_build = false;
        while let Some(argument) = parser.next()? {
            let is_nextest = subcommand.as_ref().is_some_and(|name| name == "nextest");
            let name = match argument {
                Value(word) => {
                    subcommand.get_or_insert(word);
                    continue;
                }
                Short('p') => "package",
                Short('F') => "features",
                Short('m') => "manifest-path",
                Short('r') => "release",
                Short('Z') => "Z",
                Short('C' | 'E' | 'P' | 'j') | Long("color") => "unused",
                Long("profile") if is_nextest => "unused",
                Long("cargo-profile") => "profile",
                Long(name) => name,
                Short(_) => continue,
            };
            let (name, options) = (name.to_owned(), &mut parsed.options);
            options.is_offline |= name == "offline" || name == "frozen";
            match &*name {
                "package" | "exclude" | "features" | "profile" => {
                    parsed.arguments.extend([format!("--{name}").into(), parser.value()?])
                }
                _ if BUILD_FLAGS.split_whitespace().any(|flag| flag == name) => {
                    parsed.arguments.push(format!("--{name}").into())
                }
                "config" => options.config.extend(["--config".into(), parser.value()?]),
                "Z" => options.config.extend(["-Z".into(), parser.value()?]),
                "manifest-path" => options.manifest_path = Some(parser.value()?),
                "target" => options.targets.push(parser.value()?.to_string_lossy().into_owned()),
                "target-dir" => options.target_dir = Some(parser.value()?.into()),
                "archive-file" | "binaries-metadata" => reuses_build |= parser.value().is_ok(),
                "unused" => _ = parser.value()?,
                _ => _ = parser.optional_value(),
            }
        }
        let subcommand = subcommand.unwrap_or_default();
        if let Some(expansion) = alias(&subcommand, &parsed.options)? {
            let at = words.iter().position(|word| *word == subcommand).context("it was parsed")?;
            return Invocation::parse([&words[..at], &expansion, &words[at + 1..]].concat());
        }
        if subcommand == "bench" && !parsed.arguments.contains(&"--profile".into()) {
            parsed.arguments.extend(["--profile".into(), "bench".into()]);
        }
        parsed.builds_tests =
            !reuses_build && ["test", "bench", "nextest"].iter().any(|it| subcommand == *it);
        Ok(parsed)
    }
}

/// What `name` stands for, if it is an alias. Cargo has refused any that is recursive.
fn alias(name: &OsStr, options: &CargoOptions) -> Result<Option<Vec<OsString>>> {
    if ["test", "bench", "nextest", "run", ""].iter().any(|builtin| name == *builtin) {
        return Ok(None);
    }
    let list = output_of(cargo("--list").args(&options.config).arg("--color=never"))?;
    Ok(list.lines().find_map(|line| {
        let (own, expansion) = line.split_once(" alias: ")?;
        (name == own.trim()).then(|| expansion.split_whitespace().map(OsString::from).collect())
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Invocation {
        Invocation::parse(line.split(' ').map(OsString::from).collect()).unwrap()
    }

    #[test]
    fn only_what_shapes_the_build_is_kept() {
        let parsed =
            parse("--color never --config a=1 t -vrpone --test it -F=x name --jobs=2 -- --release");
        assert_eq!(parsed.arguments, ["--release", "--package", "one", "--features", "x"]);
        assert_eq!(parsed.options.config, ["--config", "a=1"]);
        assert!(parsed.builds_tests);
    }

    #[test]
    fn the_manifest_may_be_named_by_its_short_flag() {
        for line in ["test -m a/Cargo.toml", "test -qma/Cargo.toml"] {
            assert_eq!(parse(line).options.manifest(), ["--manifest-path", "a/Cargo.toml"]);
        }
    }

    #[test]
    fn nextests_own_profile_is_not_cargos() {
        let parsed = parse("nextest run --profile ci -Prelease --cargo-profile quick -E all()");
        assert_eq!(parsed.arguments, ["--profile", "quick"]);
        assert!(!parse("nextest run --archive-file tests.tar.zst").builds_tests);
    }
}
