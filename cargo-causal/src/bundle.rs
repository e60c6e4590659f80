//! The sources of the runtime crates, which this program carries so that it needs no checkout.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use anyhow::{Context, Result};
use toml::{Table, Value};

use crate::cache;

const CRATES: [&str; 3] = ["causal-hooks", "causal-macros", "causal-rt"];
static FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/bundle.rs"));

/// Unpacks the sources into the cache, once, and returns their workspace.
///
/// It holds `causal-rt`, `causal-macros` and `causal-hooks`, each fit to be a path dependency.
pub fn unpack() -> Result<PathBuf> {
    cache::entry(&format!("sources-{:016x}", fingerprint()), |folder| {
        for &(name, bytes) in FILES {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            match name.split_once('/') {
                Some((_, "Cargo.toml")) => fs::write(path, member_manifest(bytes)?)?,
                _ => fs::write(path, bytes)?,
            }
        }
        Ok(fs::write(folder.join("Cargo.toml"), workspace_manifest()?)?)
    })
    .context("cannot unpack Causal's runtime sources")
}

/// A number that changes whenever the sources do.
pub fn fingerprint() -> u64 {
    let mut hasher = DefaultHasher::new();
    FILES.hash(&mut hasher);
    hasher.finish()
}

/// Drops the targets whose files are not carried, and points a packaged crate at its siblings.
fn member_manifest(original: &[u8]) -> Result<String> {
    let mut manifest: Table = toml::from_slice(original)?;
    for key in ["dev-dependencies", "test", "bench", "example"] {
        manifest.remove(key);
    }
    // Under `compare` the package `loom` depends on this copy, and cargo rejects a cycle even if
    // no platform has it.
    if let Some(Value::Table(targets)) = manifest.get_mut("target") {
        targets.retain(|condition, _| !condition.contains("loom"));
    }
    if let Some(Value::Table(dependencies)) = manifest.get_mut("dependencies") {
        for name in CRATES {
            if let Some(Value::Table(sibling)) = dependencies.get_mut(name)
                && !sibling.contains_key("workspace")
            {
                sibling.insert("path".into(), format!("../{name}").into());
            }
        }
    }
    Ok(manifest.to_string())
}

/// A workspace of the three crates, with whatever they inherit when they come from a checkout.
fn workspace_manifest() -> Result<String> {
    let mut workspace = Table::new();
    if let Some((_, original)) = FILES.iter().find(|(name, _)| *name == "Cargo.toml")
        && let Some(Value::Table(inherited)) =
            toml::from_slice::<Table>(original)?.remove("workspace")
    {
        workspace = inherited;
    }
    workspace.remove("default-members");
    workspace.insert("members".into(), CRATES.to_vec().into());
    workspace.insert("resolver".into(), "3".into());
    Ok(Table::from_iter([("workspace".to_owned(), workspace.into())]).to_string())
}
