//! Refuses, as `cargo fix` does, to edit what version control could not bring back.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail, ensure};
use causal_driver::tool::output_of;

use super::options::FixOptions;

/// `path` is the workspace's root, whose whole repository must be clean, or a file that is about to be edited.
pub fn check(path: &Path, options: &FixOptions) -> Result<()> {
    if options.dry_run || options.allow_no_vcs {
        return Ok(());
    }
    let folder = if path.is_dir() { path } else { path.parent().unwrap_or(path) };
    let is_under = |name: &str| folder.ancestors().any(|it| it.join(name).exists());
    let git = |arguments: &[&str]| {
        let mut git = Command::new("git");
        git.current_dir(folder).arg("--no-optional-locks").args(arguments);
        git
    };
    let is_root = path.join(".git").exists();
    if !is_under(".git") || !is_root && output_of(git(&["check-ignore", "--"]).arg(path)).is_ok() {
        // Cargo asks only git whether a tree is clean.
        ensure!(
            is_under(".hg"),
            "no version control system was found for {}, and `fix` edits files\n\
             help: pass `--allow-no-vcs` to go on, or `--dry-run` to see the change",
            path.display()
        );
        return Ok(());
    }
    if options.allow_dirty {
        return Ok(());
    }
    let status = output_of(
        git(&["status", "--porcelain", "--untracked-files=normal", "--"])
            .args(path.is_file().then_some(path)),
    )?;
    let describe = |line: &str| {
        let ((_, in_tree), name) = (line.split_at_checked(1)?, line.get(3..)?);
        let is_staged = in_tree.starts_with(' ');
        (!is_staged || !options.allow_staged)
            .then(|| format!("\n    {name} ({})", if is_staged { "staged" } else { "dirty" }))
    };
    let files = String::from_iter(status.lines().filter_map(describe));
    if !files.is_empty() {
        bail!(
            "the working directory has uncommitted changes, and `fix` edits files:{files}\n\
             help: commit them, pass `--allow-dirty` to go on, or pass `--dry-run` to see the change"
        );
    }
    Ok(())
}
