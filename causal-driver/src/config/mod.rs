//! Cargo's configuration, as cargo itself resolves it.
//!
//! Files, variables and `--config` all take part, and stable cargo has no command that prints the
//! result. It does pass the result to build scripts, so this runs one that writes it down.

mod options;
mod runner;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::tool::{build_in, cargo, output_of, use_lock_file};

pub use options::CargoOptions;

const MANIFEST: &str =
    "[package]\nname = 'causal-probe'\nedition = '2021'\n[lib]\npath = 'build.rs'\n[workspace]\n";

/// The build script fails, so that cargo runs it every time and builds nothing else.
const SCRIPT: &str = r#"//! Writes down what cargo tells it.
use std::{env, fs, io::Write, process};

fn main() {
    let get = |name| env::var(name).unwrap_or_default();
    let names = ["HOST", "TARGET", "OUT_DIR", "CARGO", "RUSTC", "RUSTC_WRAPPER", "RUSTDOC", "RUSTC_LINKER", "CARGO_ENCODED_RUSTFLAGS"];
    let mut file = fs::OpenOptions::new().append(true).open(get("CAUSAL_PROBE")).unwrap();
    file.write_all((names.map(get).join("\0") + "\0").as_bytes()).unwrap();
    process::exit(1);
}
"#;

/// The configuration of the user's project, for one target.
#[derive(Clone, Default)]
pub struct Config {
    pub options: CargoOptions,
    pub target: String,
    /// Whether the target is another platform than the one that cargo runs on.
    pub is_cross: bool,
    /// The words of the command that runs a program of such a target. There are none if the user has set no runner.
    pub runner: Vec<String>,
    /// Whether the user named the target. If not, build scripts and macros get `rustflags` too.
    pub is_target_named: bool,
    /// Cargo's own executable, since a proxy would choose another toolchain in another folder.
    pub cargo: PathBuf,
    pub rustc: PathBuf,
    pub rustc_wrapper: Option<PathBuf>,
    pub rustdoc: PathBuf,
    pub linker: Option<PathBuf>,
    pub rustflags: Vec<String>,
    /// The user's lock file, which Causal only reads.
    pub lock_file: PathBuf,
    /// Whether `resolver.lockfile-path` names that file, in place of the workspace's own.
    pub is_lock_file_moved: bool,
}

impl Config {
    /// The configuration for each target of the workspace at `root`. The probe's files stay in `target_dir`.
    pub fn probe(options: &CargoOptions, root: &Path, target_dir: &Path) -> Result<Vec<Config>> {
        let folder = std::path::absolute(target_dir.join("probe"))?;
        fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let lock = fs::File::create(folder.join("lock"))?;
        lock.lock()?;
        for (name, text) in [("Cargo.toml", MANIFEST), ("build.rs", SCRIPT), ("answer", "")] {
            if !fs::read(folder.join(name)).is_ok_and(|old| old == text.as_bytes()) {
                fs::write(folder.join(name), text)?;
            }
        }
        let mut probe = cargo("check");
        probe.args(["--keep-going", "--manifest-path"]).arg(folder.join("Cargo.toml"));
        probe.args(&options.config).args(options.targets.iter().flat_map(|it| ["--target", it]));
        probe.args(options.is_offline.then_some("--offline"));
        probe.arg("--config=build.warnings='allow'");
        use_lock_file(build_in(&mut probe, &folder), &folder.join("Cargo.lock"));
        probe.env("CAUSAL_PROBE", folder.join("answer"));
        // In a build for coverage the script would add its own counts to the user's.
        probe.env("LLVM_PROFILE_FILE", folder.join("counts"));
        let outcome = output_of(&mut probe);

        let answer = fs::read_to_string(folder.join("answer"))?;
        if answer.is_empty() {
            outcome.context("cannot read cargo's configuration")?;
        }
        let moved_lock_file = moved_lock_file(options, &folder)?;
        let fields = Vec::from_iter(answer.split('\0'));
        let config =
            |&[host, target, out, cargo, rustc, wrapper, rustdoc, linker, flags]: &[&str; 9]| {
                Config {
                    options: options.clone(),
                    target: target.to_owned(),
                    is_cross: host != target,
                    runner: if host == target {
                        Vec::new()
                    } else {
                        runner::of(options, target, &folder.join("runner"))
                    },
                    is_target_named: out
                        .contains(&format!("probe{}{target}", std::path::MAIN_SEPARATOR)),
                    cargo: cargo.into(),
                    rustc: rustc.into(),
                    rustc_wrapper: (!wrapper.is_empty()).then(|| wrapper.into()),
                    rustdoc: rustdoc.into(),
                    linker: (!linker.is_empty()).then(|| linker.into()),
                    lock_file: moved_lock_file.clone().unwrap_or(root.join("Cargo.lock")),
                    is_lock_file_moved: moved_lock_file.is_some(),
                    rustflags: flags.split_terminator('\x1f').map(str::to_owned).collect(),
                }
            };
        Ok(fields.as_chunks().0.iter().map(config).collect())
    }
}

/// The probe's own lock file is up to date. So if cargo must change a lock file for the probe, that
/// is the user's, and cargo names it as it refuses.
fn moved_lock_file(options: &CargoOptions, probe: &Path) -> Result<Option<PathBuf>> {
    let mut cargo = cargo("metadata");
    cargo.args(["--format-version=1", "--locked", "--color=never", "--manifest-path"]);
    cargo.arg(probe.join("Cargo.toml")).args(&options.config);
    let Err(refusal) = output_of(cargo.args(options.is_offline.then_some("--offline"))) else {
        return Ok(None);
    };
    match named_lock_file(&refusal.to_string()) {
        Some(path) => Ok((path != probe.join("Cargo.lock")).then(|| path.to_owned())),
        None => Err(refusal.context("cannot tell where cargo keeps the lock file")),
    }
}

fn named_lock_file(refusal: &str) -> Option<&Path> {
    const NAME: &str = "Cargo.lock";
    refusal.lines().filter(|line| line.starts_with("error")).find_map(|line| {
        let (_, rest) = line.split_once("lock file ")?;
        Some(Path::new(&rest[..rest.rfind(NAME)? + NAME.len()]))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_file_is_found_in_cargos_refusal() {
        let refusal =
            "error: cannot update the lock file /a b/Cargo.lock because --locked was passed";
        assert_eq!(named_lock_file(refusal), Some(Path::new("/a b/Cargo.lock")));
        assert_eq!(named_lock_file("error: no such command"), None);
    }
}
