//! Has cargo choose and fetch the published crates that one of Causal's own packages needs.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, anyhow};

use super::graph::Graph;
use crate::bundle::LOCK_FILE;
use crate::config::Config;
use crate::tool::{cargo_home, leave_project, make_link, output_of, use_lock_file};

/// How much of the user's configuration cargo reads. A mirror in it may be the only way to crates. A
/// folder of vendored crates may lack Causal's, and a patch may replace one, so each is tried in turn.
#[derive(Clone, Copy)]
enum ConfigScope<'a> {
    All,
    CargoHomeOnly,
    None { bare_home: &'a Path },
}

/// `bare_home` is an empty folder. The paths in the result may lead through it.
pub fn resolve(folder: &Path, config: &Config, bare_home: &Path) -> Result<Graph> {
    // Without the links, the last attempts only have more to fetch.
    _ = share_downloads(bare_home);
    let scopes = [ConfigScope::All, ConfigScope::CargoHomeOnly, ConfigScope::None { bare_home }];
    // Installing `cargo causal` fetched the versions in Causal's lock file, and a build with the
    // feature those in the user's. So the network is seldom needed.
    let users = fs::read_to_string(&config.lock_file).unwrap_or_default();
    for lock_file in [LOCK_FILE, &users] {
        let offline = |scope| attempt(folder, config, lock_file, scope, true).ok();
        // Vendored crates come last, since a user may have edited them.
        if let Some(graph) = scopes.into_iter().rev().find_map(offline) {
            return Ok(graph);
        }
    }
    let mut first_error = None;
    for scope in scopes {
        match attempt(folder, config, LOCK_FILE, scope, config.options.is_offline) {
            Ok(graph) => return Ok(graph),
            Err(error) => {
                // The project has set `net.offline`, which the other attempts would not see.
                let must_stay_offline = error.to_string().contains("--offline");
                first_error.get_or_insert(error);
                if must_stay_offline {
                    break;
                }
            }
        }
    }
    Err(anyhow!(
        "{:#}\nhelp: run this once with a network, or add `causal-rt` with its feature \
         `whole-program` to the crates that you vendor",
        first_error.expect("there was an attempt")
    ))
}

fn attempt(
    folder: &Path,
    config: &Config,
    lock_text: &str,
    scope: ConfigScope<'_>,
    is_offline: bool,
) -> Result<Graph> {
    let (mut cargo, lock_file) = (Command::new(&config.cargo), folder.join("Cargo.lock"));
    fs::write(&lock_file, lock_text)?;
    cargo.args(["metadata", "--format-version=1", "--filter-platform", &config.target]);
    cargo.arg("--manifest-path").arg(folder.join("Cargo.toml"));
    cargo.args(is_offline.then_some("--offline"));
    match scope {
        ConfigScope::All => _ = cargo.args(&config.options.config),
        ConfigScope::CargoHomeOnly => leave_project(&mut cargo, &cargo_home()?),
        ConfigScope::None { bare_home } => leave_project(&mut cargo, bare_home),
    }
    // A `--cfg` of the user's could turn on a dependency that is meant for a crate's own tests.
    cargo.env("RUSTC", &config.rustc).env("CARGO_ENCODED_RUSTFLAGS", "");
    Graph::parse(&output_of(use_lock_file(&mut cargo, &lock_file))?)
}

/// Lets a cargo with the home `bare_home` use the crates that the user's has fetched, under its locks.
fn share_downloads(bare_home: &Path) -> Result<()> {
    let home = cargo_home()?;
    for name in ["registry", ".package-cache", ".package-cache-mutate"] {
        if home.join(name).exists() {
            make_link(&home.join(name), &bare_home.join(name))?;
        }
    }
    Ok(())
}
