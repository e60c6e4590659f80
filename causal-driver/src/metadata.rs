//! What cargo prints as JSON: the output of `cargo metadata`, and the artifacts of a build.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use serde::Deserialize;
use serde_json::Value;

use crate::config::CargoOptions;
use crate::tool::{cargo, output_of};

/// How cargo names the source of a published crate.
pub const CRATES_IO: &str = "registry+https://github.com/rust-lang/crates.io-index";

#[derive(Deserialize)]
pub struct Metadata {
    pub workspace_root: PathBuf,
    pub target_directory: PathBuf,
    /// The table `[workspace.metadata]`.
    pub metadata: Value,
    pub packages: Vec<Package>,
}

impl Metadata {
    /// Describes the members of the user's workspace, without their dependencies. Cargo writes no lock file for this.
    pub fn of_members(options: &CargoOptions) -> Result<Metadata> {
        let arguments = ["--no-deps", "--format-version=1"];
        Metadata::read(cargo("metadata").args(arguments).args(options.for_metadata()))
    }

    /// Runs a `cargo metadata` command.
    pub fn read(cargo: &mut Command) -> Result<Metadata> {
        Ok(serde_json::from_str(&output_of(cargo)?)?)
    }
}

#[derive(Deserialize)]
pub struct Package {
    pub id: String,
    pub name: String,
    pub version: String,
    pub edition: String,
    pub source: Option<String>,
    pub manifest_path: PathBuf,
    /// The table `[package.metadata]`.
    pub metadata: Value,
    pub features: BTreeMap<String, Vec<String>>,
    pub targets: Vec<Target>,
    pub dependencies: Vec<Dependency>,
}

#[derive(Deserialize)]
pub struct Dependency {
    /// The name of the package, whatever the manifest calls it.
    pub name: String,
}

impl Package {
    /// A mirror, or a folder of vendored crates, goes by the name of the registry that it stands for.
    pub fn is_from_registry(&self) -> bool {
        self.source.as_deref() == Some(CRATES_IO)
    }

    pub fn sources(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }
}

#[derive(Clone, Deserialize, PartialEq)]
pub struct Target {
    pub name: String,
    pub kind: Vec<String>,
    pub src_path: PathBuf,
}

impl Target {
    /// The name of the target's section in a manifest, which is also that of cargo's option for it.
    pub fn section(&self) -> &str {
        let kind = self.kind.first().map_or("", String::as_str);
        if ["bin", "test", "example", "bench"].contains(&kind) { kind } else { "lib" }
    }
}

/// The message with which cargo says that it has built a target.
#[derive(Deserialize)]
pub struct Artifact {
    pub package_id: String,
    pub manifest_path: PathBuf,
    pub target: Target,
    pub profile: Profile,
    pub filenames: Vec<PathBuf>,
    pub executable: Option<PathBuf>,
    pub fresh: bool,
}

#[derive(Deserialize)]
pub struct Profile {
    pub test: bool,
}

impl Artifact {
    /// The option that has cargo print its messages as JSON, and the compiler's as text.
    pub const MESSAGE_FORMAT: &str = "--message-format=json-render-diagnostics";

    pub fn all_in(messages: &str) -> Vec<Artifact> {
        messages.lines().flat_map(serde_json::from_str).collect()
    }
}
