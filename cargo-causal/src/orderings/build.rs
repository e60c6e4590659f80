//! Builds the tests, as whole programs or as a loom suite.

use std::collections::BTreeSet;
use std::env;
use std::path::PathBuf;

use anyhow::Result;
use causal_driver::metadata::Metadata;

use super::options::Request;
use crate::compare;
use crate::suite::Tests;

pub struct Suite {
    pub tests: Tests,
    /// The folders of the packages that were built from a path.
    pub path_packages: BTreeSet<PathBuf>,
}

#[derive(Clone, PartialEq)]
pub enum SuiteKind {
    WholePrograms,
    /// The loom suite that this `cfg` turns on.
    Loom(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Optimisation {
    /// The optimiser would rely on the orderings as they are written, so a search of others needs this.
    Off,
    AsConfigured,
}

pub fn depends_on_loom(workspace: &Metadata) -> bool {
    workspace.packages.iter().flat_map(|it| &it.dependencies).any(|it| it.name == "loom")
}

impl SuiteKind {
    /// A loom suite is meant if `--cfg` or `RUSTFLAGS` names its switch, or if an argument names loom.
    pub fn meant(request: &Request, workspace: &Metadata) -> SuiteKind {
        let flags = ["CARGO_ENCODED_RUSTFLAGS", "RUSTFLAGS"]
            .into_iter()
            .find_map(|it| env::var(it).ok())
            .unwrap_or_default();
        let words = Vec::from_iter(flags.split([' ', '=', '\x1f']).filter(|it| !it.is_empty()));
        let in_flags =
            words.windows(2).find(|it| it[0] == "--cfg" && it[1].contains("loom")).map(|it| it[1]);
        let is_named = request
            .build
            .iter()
            .any(|it| it.to_string_lossy().split([' ', '=', ',']).any(|it| it == "loom"));
        let implied =
            in_flags.or(is_named.then_some("loom")).filter(|_| depends_on_loom(workspace));
        let cfg = request.options.cfg.as_deref().or(implied);
        cfg.map_or(SuiteKind::WholePrograms, |cfg| SuiteKind::Loom(cfg.to_owned()))
    }

    pub fn build(
        &self,
        request: &Request,
        workspace: &Metadata,
        optimisation: Optimisation,
    ) -> Result<Suite> {
        let mut request = request.clone();
        if optimisation == Optimisation::Off {
            let profile = named_profile(&request).unwrap_or_else(|| "test".to_owned());
            request.build.push(unoptimised(&profile).into());
        }
        let (tests, folders, warnings) = match self {
            SuiteKind::WholePrograms => whole_programs(&request, workspace)?,
            SuiteKind::Loom(cfg) => compare::build_on_causal(&request, cfg)?,
        };
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        let path_packages = folders.iter().filter_map(|it| it.canonicalize().ok()).collect();
        Ok(Suite { tests, path_packages })
    }

    /// The command that repeats the schedule of `token`.
    pub fn replay_command(&self, request: &Request, test: &str, token: &str) -> String {
        let setting = named_profile(request).map(|it| unoptimised(&it));
        let mut start = match self {
            SuiteKind::WholePrograms => vec!["cargo", "causal", "test"],
            SuiteKind::Loom(cfg) => compare::command_words(cfg),
        };
        start.extend(setting.as_deref());
        format!("CAUSAL_REPLAY={token} {}", request.command_for(&start, test))
    }
}

fn unoptimised(profile: &str) -> String {
    format!("--config=profile.{profile}.opt-level=0")
}

fn named_profile(request: &Request) -> Option<String> {
    let words = Vec::from_iter(request.build.iter().map(|word| word.to_string_lossy()));
    let mut parts = words.iter().flat_map(|word| word.splitn(2, '='));
    let is_release = |word: &str| word == "--release" || word.replace(['q', 'v'], "") == "-r";
    match parts.find(|&it| it == "--profile" || is_release(it))? {
        "--profile" => parts.next().map(str::to_owned),
        _ => Some("release".to_owned()),
    }
}

#[cfg(supported_linux)]
fn whole_programs(
    request: &Request,
    workspace: &Metadata,
) -> Result<(Tests, Vec<PathBuf>, Vec<String>)> {
    use anyhow::{Context, ensure};
    use causal_driver::metadata::Artifact;

    let build = causal_driver::whole::CheckedBuild::prepare(&request.arguments.options)?;
    let mut cargo = build.cargo(&["test"])?;
    cargo
        .args(["--no-run", Artifact::MESSAGE_FORMAT])
        .args(request.arguments.options.manifest())
        .args(&request.build);
    cargo.args(
        request
            .arguments
            .cargo
            .iter()
            .any(|it| it == "--locked" || it == "--frozen")
            .then_some("--locked"),
    );
    let output = cargo.stderr(std::process::Stdio::inherit()).output().context("cannot run cargo");
    let runner = build.runner().to_vec();
    build.finish()?;
    let output = output?;
    ensure!(output.status.success(), "the tests do not build");
    let (mut tests, mut folders, mut warnings) = (Tests::new(), Vec::new(), Vec::new());
    for artifact in Artifact::all_in(&String::from_utf8_lossy(&output.stdout)) {
        let manifest = artifact.manifest_path.clone();
        folders
            .extend(artifact.package_id.starts_with("path+").then(|| manifest.with_file_name("")));
        if let Some(package) = workspace.packages.iter().find(|it| it.manifest_path == manifest) {
            match crate::suite::list(artifact, package, &manifest, &request.selection, &runner)? {
                Ok(listed) => tests.extend(listed),
                Err(warning) => warnings.push(warning),
            }
        }
    }
    Ok((tests, folders, warnings))
}

#[cfg(not(supported_linux))]
fn whole_programs(_: &Request, _: &Metadata) -> Result<(Tests, Vec<PathBuf>, Vec<String>)> {
    anyhow::bail!(
        "only a loom suite can be used here, with `--cfg loom`: {}",
        causal_engine::sys::platform::ONLY_LINUX
    )
}
