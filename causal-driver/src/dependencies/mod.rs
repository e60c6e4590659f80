//! Gives a package that Causal has written private copies of its dependencies.
//!
//! Cargo unites the features of a crate across a build, and applies a user's `[patch]`, `paths` and
//! source replacement to every crate from a registry. A copy has a name and a path of its own, and a
//! manifest with its features and dependencies already chosen, so none of that reaches it. Building
//! the package then needs no registry at all.

mod graph;
mod resolve;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};

use crate::config::Config;

/// Rewrites the manifests of the package in `folder`, and of the packages inside it. `config` is that of the user's
/// project, which may say where crates come from.
pub fn make_private(folder: &Path, config: &Config) -> Result<()> {
    let bare_home = tempfile::tempdir()?;
    let graph = resolve::resolve(folder, config, bare_home.path())
        .context("cannot get Causal's own dependencies")?;
    for package in &graph.packages {
        let own = folder.join(graph.folder_of(package));
        if package.is_from_registry() {
            copy(package.sources(), &own)
                .with_context(|| format!("cannot copy {}", package.sources().display()))?;
        }
        fs::write(own.join("Cargo.toml"), graph.manifest_of(package)?)?;
    }
    Ok(fs::remove_file(folder.join("Cargo.lock"))?)
}

/// Copies a folder. Files keep their dates, so that cargo reuses what it has built from an earlier copy.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let original = entry?.path();
        let name = original.file_name().unwrap_or_default();
        if original.is_dir() {
            copy(&original, &to.join(name))?;
        } else {
            let mut file = File::create(to.join(name))?;
            file.write_all(&fs::read(&original)?)?;
            file.set_modified(original.metadata()?.modified()?)?;
        }
    }
    Ok(())
}
