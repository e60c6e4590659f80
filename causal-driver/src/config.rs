//! Cargo's configuration, as cargo itself resolves it.
//!
//! Files, variables and `--config` all take part, and stable cargo has no command that prints the
//! result. It does pass the result to build scripts, so this runs one that writes it down.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::tool::{build_in, cargo, output_of};

const MANIFEST: &str =
    "[package]\nname = 'causal-probe'\nedition = '2021'\n[lib]\npath = 'build.rs'\n[workspace]\n";

/// It fails, so that cargo runs it every time and builds nothing else.
const SCRIPT: &str = r#"//! Writes down what cargo tells it.
use std::{env, fs, io::Write, process};

fn main() {
    let get = |name| env::var(name).unwrap_or_default();
    let names = ["TARGET", "OUT_DIR", "RUSTC", "RUSTC_WRAPPER", "RUSTDOC", "CARGO_ENCODED_RUSTFLAGS"];
    let mut file = fs::OpenOptions::new().append(true).open(get("CAUSAL_PROBE")).unwrap();
    file.write_all((names.map(get).join("\0") + "\0").as_bytes()).unwrap();
    process::exit(1);
}
"#;

/// The part of a cargo command line that decides the workspace and the configuration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CargoOptions {
    pub manifest_path: Option<OsString>,
    /// Each `--config` and `-Z`, followed by its value.
    pub config: Vec<OsString>,
    pub targets: Vec<String>,
    pub target_dir: Option<PathBuf>,
}

impl CargoOptions {
    /// The arguments with which `cargo metadata` finds the same workspace.
    pub fn for_metadata(&self) -> Vec<OsString> {
        let manifest =
            self.manifest_path.iter().flat_map(|it| ["--manifest-path".into(), it.clone()]);
        manifest.chain(self.config.clone()).collect()
    }
}

/// The configuration for one target.
pub struct Config {
    pub target: String,
    /// Whether the user named the target. If not, build scripts and macros get `rustflags` too.
    pub is_target_named: bool,
    pub rustc: PathBuf,
    pub rustc_wrapper: Option<PathBuf>,
    pub rustdoc: PathBuf,
    pub rustflags: Vec<String>,
}

impl Config {
    /// One for each target of the build. Its files stay in `target_dir`.
    pub fn probe(options: &CargoOptions, target_dir: &Path) -> Result<Vec<Config>> {
        let folder = target_dir.join("probe");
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
        build_in(&mut probe, &folder)
            .env("CAUSAL_PROBE", std::path::absolute(folder.join("answer"))?);
        let outcome = output_of(&mut probe);

        let answer = fs::read_to_string(folder.join("answer"))?;
        if answer.is_empty() {
            outcome.context("cannot read cargo's configuration")?;
        }
        let fields = Vec::from_iter(answer.split('\0'));
        let config = |&[target, out, rustc, wrapper, rustdoc, flags]: &[&str; 6]| Config {
            target: target.to_owned(),
            is_target_named: out.contains(&format!("probe{}{target}", std::path::MAIN_SEPARATOR)),
            rustc: rustc.into(),
            rustc_wrapper: (!wrapper.is_empty()).then(|| wrapper.into()),
            rustdoc: rustdoc.into(),
            rustflags: flags.split_terminator('\x1f').map(str::to_owned).collect(),
        };
        Ok(fields.as_chunks().0.iter().map(config).collect())
    }
}
