//! The packages that take the place of `loom` in the two builds.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use toml::{Table, Value, toml};

use super::Tool;
use super::project::Package;
use crate::{bundle, cache};

const COUNTING: &str = include_str!("counting.rs");
const ON_CAUSAL: &str = "pub use causal::loom::*;\n";
const CRATES_IO: &str = "registry+https://github.com/rust-lang/crates.io-index";

/// The values for `--config` that put a stand-in in the place of `loom`.
pub fn patch(loom: &Package, tool: Tool) -> Result<[String; 2]> {
    let source = match loom.source.as_deref() {
        Some(CRATES_IO) => "crates-io",
        Some(url) if url.starts_with("sparse+") => url,
        Some(url) => {
            url.split_once('+').map_or(url, |(_, url)| url).split(['?', '#']).next().unwrap_or(url)
        }
        None => bail!(
            "`loom` is a path dependency, which cargo cannot replace; depend on a published version"
        ),
    };
    let folder = write(loom, tool).context("cannot write the stand-in for `loom`")?;
    // A name of its own, since a workspace may hold several versions.
    let name = format!("loom-{}", loom.version.replace(|it: char| !it.is_alphanumeric(), "-"));
    let key = format!("patch.{}.{name}", Value::from(source));
    Ok([format!("{key}.path={}", Value::from(text(&folder)?)), format!("{key}.package='loom'")])
}

fn write(loom: &Package, tool: Tool) -> Result<PathBuf> {
    let sources = bundle::unpack()?;
    let (name, package, path, code) = match tool {
        Tool::Loom => ("real", "loom", loom.manifest_path.with_file_name(""), COUNTING),
        Tool::Causal => ("causal", "causal-loom", engine(&sources)?, ON_CAUSAL),
    };
    let features = loom.features.keys().map(|feature| {
        let enabled = (tool == Tool::Loom).then(|| format!("{name}/{feature}"));
        (feature.clone(), Vec::from_iter(enabled).into())
    });
    let (features, path) = (Table::from_iter(features), text(&path)?);
    // The suffix tells it from the real crate, and no requirement looks at it.
    let version = format!("{}+{}", loom.version, tool.name().to_lowercase());
    let mut manifest = toml! {
        features = features
        [package]
        name = "loom"
        version = version
        edition = "2024"
        [workspace]
    };
    let dependency = toml! { package = package
    path = path };
    manifest
        .insert("dependencies".into(), Table::from_iter([(name.into(), dependency.into())]).into());

    let mut hasher = DefaultHasher::new();
    (manifest.to_string(), code, bundle::fingerprint()).hash(&mut hasher);
    cache::entry(&format!("loom-{:016x}", hasher.finish()), |folder| {
        fs::create_dir(folder.join("src"))?;
        fs::copy(sources.join("causal-rt/src/run/tally.rs"), folder.join("src/tally.rs"))?;
        fs::write(folder.join("src/lib.rs"), code)?;
        Ok(fs::write(folder.join("Cargo.toml"), manifest.to_string())?)
    })
}

/// `causal-rt` under another name, since the workspace may have its own, and without the macros.
fn engine(sources: &Path) -> Result<PathBuf> {
    cache::entry(&format!("engine-{:016x}", bundle::fingerprint()), |folder| {
        let original = sources.join("causal-rt");
        let theirs: Table = fs::read_to_string(original.join("Cargo.toml"))?.parse()?;
        // It watches the `build.rs` beside its manifest, and cargo reruns it if that is missing.
        fs::copy(original.join("build.rs"), folder.join("build.rs"))?;
        let library = original.join("src/lib.rs");
        let library = text(&library)?;
        let version = env!("CARGO_PKG_VERSION");
        let mut manifest = toml! {
            [package]
            name = "causal-loom"
            version = version
            edition = "2024"
            [lib]
            name = "causal"
            path = library
            [features]
            default = ["loom-api-only"]
            loom-api-only = []
            [workspace]
        };
        manifest
            .extend(theirs.into_iter().filter(|(key, _)| key == "dependencies" || key == "target"));
        if let Some(Value::Table(dependencies)) = manifest.get_mut("dependencies") {
            dependencies.retain(|name, it| name != "causal-macros" && it.get("optional").is_none());
        }
        Ok(fs::write(folder.join("Cargo.toml"), manifest.to_string())?)
    })
}

fn text(path: &Path) -> Result<&str> {
    path.to_str().with_context(|| format!("cargo cannot use {}: it is not UTF-8", path.display()))
}
