//! The packages that take the place of `loom` in the two builds.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use causal_driver::bundle::{self, ENGINE, ENGINE_SCRIPT, LOCK_FILE, fingerprint, hash};
use causal_driver::config::Config;
use causal_driver::metadata::{CRATES_IO, Package};
use causal_driver::{cache, dependencies};
use include_dir::{Dir, include_dir};
use toml::{Table, Value, toml};

use super::tool::Tool;

static FRONTS: Dir<'_> = include_dir!("$CAUSAL_RT_SOURCES");

const COUNTING: &str = include_str!("counting.rs");
const ON_CAUSAL: &str = "pub use causal::loom::*;\n";

/// The values for `--config` that put a stand-in in the place of `loom`.
pub fn patch(loom: &Package, tool: Tool, config: &Config) -> Result<[String; 2]> {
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
    let folder = write(loom, tool, config).context("cannot write the stand-in for `loom`")?;
    // Each patch has a name of its own, since a workspace may hold several versions.
    let name = format!("loom-{}", loom.version.replace(|it: char| !it.is_alphanumeric(), "-"));
    let key = format!("patch.{}.{name}", Value::from(source));
    Ok([format!("{key}.path={}", Value::from(text(&folder)?)), format!("{key}.package='loom'")])
}

fn write(loom: &Package, tool: Tool, config: &Config) -> Result<PathBuf> {
    let (name, package, path, code) = match tool {
        Tool::Loom => ("real", "loom", loom.manifest_path.with_file_name(""), COUNTING),
        Tool::Causal => ("causal", "causal-loom", fronts(config)?, ON_CAUSAL),
    };
    let features = loom.features.keys().map(|feature| {
        let enabled = (tool == Tool::Loom).then(|| format!("{name}/{feature}"));
        (feature.clone(), Vec::from_iter(enabled).into())
    });
    let (features, path) = (Table::from_iter(features), text(&path)?);
    // The suffix tells the stand-in from the real crate, and no requirement looks at it.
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

    let key = hash((manifest.to_string(), code, fingerprint(&ENGINE)));
    cache::entry(&format!("loom-{key:016x}"), |folder| {
        fs::create_dir(folder.join("src"))?;
        let progress = ENGINE.get_file("explore/progress.rs").context("the engine has moved it")?;
        fs::write(folder.join("src/progress.rs"), progress.contents())?;
        fs::write(folder.join("src/lib.rs"), code)?;
        Ok(fs::write(folder.join("Cargo.toml"), manifest.to_string())?)
    })
}

/// Writes loom's API on the engine. Both packages have other names, since the workspace may have its own.
fn fronts(config: &Config) -> Result<PathBuf> {
    const FILES: [(&str, &str); 3] = [
        ("src/lib.rs", include_str!("on_causal.rs")),
        ("src/clock.rs", include_str!("clock.rs")),
        ("build.rs", include_str!("build_script.rs")),
    ];
    const MANIFEST: &str = "[lib]\nname = 'causal'\n[dependencies]\nlibc = '0.2'\ncausal-loom-engine.path = 'engine'\n[workspace]\n";
    let key = hash((
        FILES,
        fingerprint(&FRONTS),
        fingerprint(&ENGINE),
        ENGINE_SCRIPT,
        LOCK_FILE,
        &config.target,
    ));
    cache::entry(&format!("fronts-{key:016x}"), |folder| {
        bundle::write_engine(&folder.join("engine"), "causal-loom-engine", false)?;
        bundle::write_package(folder, "causal-loom", &FRONTS, MANIFEST)?;
        FILES.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?;
        dependencies::make_private(folder, config)
    })
}

fn text(path: &Path) -> Result<&str> {
    path.to_str().with_context(|| format!("cargo cannot use {}: it is not UTF-8", path.display()))
}
