//! Test executables, and the tests in them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::Result;
use causal_driver::metadata::{Artifact, Package, Target};
use causal_driver::tool::output_of;
use causal_engine::sys::platform::command_under;
use serde::Serialize;
use toml::{Table, Value};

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
    path: PathBuf,
    runner: Vec<String>,
    folder: PathBuf,
    variables: [(&'static str, OsString); 4],
}

impl Executable {
    /// The command runs in the package's own folder, as under `cargo test`.
    fn command(&self) -> Command {
        let mut command = command_under(&self.runner, &self.path);
        command.current_dir(&self.folder).envs(self.variables.clone()).stdin(Stdio::null());
        command
    }

    /// The command that runs `test` alone.
    pub fn command_for(&self, test: &str, includes_ignored: bool) -> Command {
        let mut command = self.command();
        // A crash would lose captured output. With one thread, libtest might not name it for the test.
        command.args(["--exact", test, "--nocapture", "--test-threads=2", "--color=never"]);
        command.args(includes_ignored.then_some("--include-ignored"));
        command
    }
}

/// The tests in `artifact` that `selection` picks. The error inside says why libtest does not run them.
pub fn list(
    artifact: Artifact,
    package: &Package,
    manifest: &Path,
    selection: &[OsString],
    runner: &[String],
) -> Result<Result<Tests, String>> {
    let Artifact { target, profile, executable, .. } = artifact;
    let Some(path) = executable.filter(|_| profile.test) else { return Ok(Ok(Tests::new())) };
    if target.kind == ["proc-macro"] || !has_harness(&target, manifest)? {
        let why = "it is a procedural macro, or has a harness of its own";
        return Ok(Err(format!("`{}` of {} is left out: {why}", label(&target), package.name)));
    }
    let folder = manifest.parent().unwrap_or(manifest).to_owned();
    let variables = [
        ("CARGO_MANIFEST_DIR", folder.clone().into()),
        ("CARGO_MANIFEST_PATH", manifest.into()),
        ("CARGO_PKG_NAME", package.name.clone().into()),
        ("CARGO_PKG_VERSION", package.version.clone().into()),
    ];
    let executable = Arc::new(Executable { path, runner: runner.to_vec(), folder, variables });
    let list = output_of(executable.command().arg("--list").args(selection))?;
    let name = |test: &str| TestName {
        package: package.name.clone(),
        target: label(&target),
        test: test.to_owned(),
    };
    let tests = list.lines().filter_map(|line| line.strip_suffix(": test"));
    Ok(Ok(tests.map(|test| (name(test), executable.clone())).collect()))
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
