//! The sources of the engine and the hooks, embedded so that the runtime needs no checkout.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use anyhow::Result;
use include_dir::{Dir, DirEntry, include_dir};

pub static ENGINE: Dir<'_> = include_dir!("$CAUSAL_ENGINE_SOURCES");
pub const ENGINE_SCRIPT: &str =
    include_str!(concat!(env!("CAUSAL_ENGINE_SOURCES"), "/../build.rs"));
pub static HOOKS: Dir<'_> = include_dir!("$CAUSAL_HOOKS_SOURCES");
/// The versions that this release was tested with. The text may be empty.
pub const LOCK_FILE: &str = include_str!(concat!(env!("OUT_DIR"), "/Cargo.lock"));

/// Writes a package called `name`. `rest` is the end of its manifest.
pub fn write_package(folder: &Path, name: &str, sources: &Dir<'_>, rest: &str) -> Result<()> {
    fs::create_dir_all(folder.join("src"))?;
    sources.extract(folder.join("src"))?;
    let version = env!("CARGO_PKG_VERSION");
    let package = format!("[package]\nname = '{name}'\nversion = '{version}'\nedition = '2024'\n");
    Ok(fs::write(folder.join("Cargo.toml"), package + rest)?)
}

/// Writes the engine as a package called `name`, whose library keeps its own name.
pub fn write_engine(folder: &Path, name: &str, has_tracing: bool) -> Result<()> {
    let tracing = if has_tracing { include_str!("manifests/tracing.toml") } else { "" };
    write_package(
        folder,
        name,
        &ENGINE,
        &[include_str!("manifests/engine.toml"), tracing].concat(),
    )?;
    Ok(fs::write(folder.join("build.rs"), ENGINE_SCRIPT)?)
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A number that changes whenever a file in `folder` does.
pub fn fingerprint(folder: &Dir<'_>) -> u64 {
    let of_entry = |entry: &DirEntry<'_>| match entry {
        DirEntry::Dir(inner) => fingerprint(inner),
        DirEntry::File(file) => hash((file.path(), file.contents())),
    };
    hash(Vec::from_iter(folder.entries().iter().map(of_entry)))
}
