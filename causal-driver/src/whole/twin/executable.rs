//! An executable that cargo built: which target it is, and whether its sources have changed since.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use anyhow::{Context, Result};

use crate::metadata::{Artifact, Target};
use crate::tool::build_with_progress;
use crate::whole::workspace::Workspace;

pub struct Executable {
    pub path: PathBuf,
    target: Target,
    is_test: bool,
}

impl Executable {
    pub fn identify(path: &Path, workspace: &Workspace) -> Result<Executable> {
        // A binary or an example has its target's name. A test has a hash in its name, and rustc's
        // list of its sources starts with the root of the crate.
        let is_named =
            |it: &&Target| path.ends_with(&it.name) && matches!(it.section(), "bin" | "example");
        let sources = sources(path, &workspace.root);
        let is_tested = |it: &&Target| sources.first() == Some(&it.src_path) && has_name(path, it);
        let named = workspace.targets.iter().find(is_named);
        let target = named.or_else(|| workspace.targets.iter().find(is_tested)).cloned();
        let target = target.with_context(|| {
            format!("it is no target of the workspace {}", workspace.root.display())
        })?;
        Ok(Executable { path: path.to_owned(), target, is_test: named.is_none() })
    }

    pub fn subcommand(&self) -> &'static str {
        if self.is_test { "test" } else { "build" }
    }

    /// The arguments with which cargo selects it.
    pub fn selection(&self) -> Vec<String> {
        match self.target.section() {
            "lib" => vec!["--lib".to_owned()],
            section => vec![format!("--{section}"), self.target.name.clone()],
        }
    }

    /// Has `cargo` build the same target. Returns that artifact, and then the others.
    pub fn build(
        &self,
        cargo: &mut Command,
        show: impl FnMut(&str),
    ) -> Result<(Artifact, Vec<Artifact>)> {
        cargo.args(self.selection()).args(self.is_test.then_some("--no-run"));
        let messages = build_with_progress(cargo.arg(Artifact::MESSAGE_FORMAT), show)?;
        let mut all = Artifact::all_in(&messages);
        let is_same = |it: &Artifact| {
            it.target == self.target && it.profile.test == self.is_test && it.executable.is_some()
        };
        let index = all.iter().position(is_same).context("cargo did not build its target")?;
        Ok((all.swap_remove(index), all))
    }
}

/// Whether the test at `path` is named after `target`. Its root does not tell, since two targets may share one.
fn has_name(path: &Path, target: &Target) -> bool {
    let name = path.file_name().and_then(OsStr::to_str).and_then(|name| name.split('-').next());
    name.is_some_and(|name| name == target.name.replace('-', "_"))
}

/// A source file of `artifact` that has changed after `time`, if its package is local. Those that the build
/// generated in `target_dir` do not count, nor those whose date is in the future.
pub fn changed_source(
    artifact: &Artifact,
    time: SystemTime,
    root: &Path,
    target_dir: &Path,
) -> Option<PathBuf> {
    let output = artifact.filenames.first().filter(|_| artifact.package_id.starts_with("path+"))?;
    let stem = output.file_stem()?.to_str()?;
    let unit = if artifact.executable.is_some() { stem } else { stem.strip_prefix("lib")? };
    let files = sources(&output.with_file_name(unit), root).into_iter();
    files.chain([artifact.manifest_path.clone()]).find(|file| {
        let modified = file.metadata().and_then(|it| it.modified());
        !file.starts_with(target_dir)
            && modified.is_ok_and(|it| time < it && it <= SystemTime::now())
    })
}

/// The files that rustc read to make `output`, from its dependency file.
fn sources(output: &Path, root: &Path) -> Vec<PathBuf> {
    let text = fs::read_to_string(output.with_added_extension("d")).unwrap_or_default();
    let rules = text.lines().filter(|line| !line.starts_with('#'));
    let names = rules.filter_map(|line| line.strip_suffix(':'));
    names.map(|name| root.join(name.replace("\\ ", " "))).collect()
}
