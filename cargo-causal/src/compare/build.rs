//! Builds the tests for one tool, and lists them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use causal_driver::metadata::{Artifact, Target};
use causal_driver::tool::{build_in, output_of};
use serde::Serialize;
use toml::{Table, Value};

use super::options::Request;
use super::project::Project;
use super::stand_in;
use super::tool::Tool;

/// Tells a test from every other in the workspace.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct TestName {
    pub package: String,
    /// The target's label, such as `lib` or `test loom`.
    pub target: String,
    pub test: String,
}

pub type Tests = BTreeMap<TestName, Arc<Executable>>;

pub struct Executable {
    pub tool: Tool,
    path: PathBuf,
    folder: PathBuf,
    variables: [(&'static str, OsString); 4],
}

impl Executable {
    /// The command runs in the package's own folder, as under `cargo test`.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.current_dir(&self.folder).envs(self.variables.clone()).stdin(Stdio::null());
        command
    }
}

pub fn tests(project: &Project, request: &Request, tool: Tool) -> Result<Tests> {
    let mut tests = Tests::new();
    for artifact in compile(project, request, tool)? {
        let Artifact { package_id, target, profile, executable, .. } = artifact;
        let Some(path) = executable.filter(|_| profile.test) else { continue };
        let package = project.packages.iter().find(|package| package.id == package_id);
        let package = package.with_context(|| format!("cargo built the unknown {package_id}"))?;
        let manifest = project.mirror.original(&package.manifest_path);
        if target.kind == ["proc-macro"] || !has_harness(&target, &manifest)? {
            if tool == Tool::Loom {
                let why = "it is a procedural macro, or has a harness of its own";
                eprintln!("warning: `{}` of {} is left out: {why}", label(&target), package.name);
            }
            continue;
        }
        let folder = manifest.parent().unwrap_or(&manifest).to_owned();
        let variables = [
            ("CARGO_MANIFEST_DIR", folder.clone().into()),
            ("CARGO_MANIFEST_PATH", manifest.into()),
            ("CARGO_PKG_NAME", package.name.clone().into()),
            ("CARGO_PKG_VERSION", package.version.clone().into()),
        ];
        let executable = Arc::new(Executable { tool, path, folder, variables });
        let list = output_of(executable.command().arg("--list").args(&request.selection))?;
        for test in list.lines().filter_map(|line| line.strip_suffix(": test")) {
            let (package, target) = (package.name.clone(), label(&target));
            tests.insert(TestName { package, target, test: test.to_owned() }, executable.clone());
        }
    }
    Ok(tests)
}

fn compile(project: &Project, request: &Request, tool: Tool) -> Result<Vec<Artifact>> {
    eprintln!("{:>12} the tests for {}", "Building", tool.name());
    project.unlock_loom()?;
    let mut cargo = project.cargo("test", tool);
    cargo.args(["--no-run", Artifact::MESSAGE_FORMAT]);
    cargo.args(request.arguments.options.targets.iter().map(|target| format!("--target={target}")));
    for loom in project.packages_named("loom") {
        let patch = stand_in::patch(loom, tool, &project.config)?;
        cargo.args(patch.map(|setting| format!("--config={setting}")));
    }
    // Both tools search faster when they are optimised, and the user's code is built as it was.
    let own = ["causal-rt", "causal-engine"].into_iter();
    let own =
        own.filter(|name| tool == Tool::Causal && project.packages_named(name).next().is_some());
    let engine: &[&str] =
        if tool == Tool::Loom { &["loom"] } else { &["causal-loom", "causal-loom-engine"] };
    for name in own.chain(engine.iter().copied()) {
        let settings = ["opt-level=2", "debug=false", "incremental=false"];
        cargo.args(settings.map(|it| format!("--config=profile.dev.package.{name}.{it}")));
    }
    // std's checks of pointers slow a search, and test nothing of the user's.
    let searcher = engine[engine.len() - 1];
    cargo.arg(format!("--config=profile.dev.package.{searcher}.debug-assertions=false"));
    // The user's `--config` wins over the profiles above, and not over where files are written.
    build_in(cargo.args(&request.build), &std::path::absolute(&project.target_dir)?);
    project.spare_lock_file(&mut cargo);
    let output = cargo.stderr(Stdio::inherit()).output().context("cannot run cargo")?;
    ensure!(output.status.success(), "the tests do not build for {}", tool.name());
    let messages = String::from_utf8_lossy(&output.stdout);
    // Cargo goes on with the real crate if it cannot use a patch.
    let suffix = format!("+{}\"", tool.name().to_lowercase());
    let looms = Vec::from_iter(messages.lines().filter(|line| line.contains("#loom@")));
    ensure!(
        looms.is_empty() || looms.iter().any(|line| line.contains(&suffix)),
        "cargo did not replace `loom`; remove the workspace's own `[patch]` of it"
    );
    Ok(Artifact::all_in(&messages))
}

fn label(target: &Target) -> String {
    match target.section() {
        "lib" => "lib".to_owned(),
        section => format!("{section} {}", target.name),
    }
}

/// Reads from the manifest whether libtest runs `target`, since `cargo metadata` does not say.
fn has_harness(target: &Target, manifest: &Path) -> Result<bool> {
    let manifest: Table = toml::from_slice(&fs::read(manifest)?)?;
    let is_this = |it: &&Value| it.get("name").and_then(Value::as_str) == Some(&target.name);
    let settings = match manifest.get(target.section()) {
        Some(Value::Array(targets)) => targets.iter().find(is_this),
        library => library,
    };
    Ok(settings.and_then(|settings| settings.get("harness")?.as_bool()).unwrap_or(true))
}
