//! The options with which the user has started cargo.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::tool::{cargo, output_of};

/// The part of a cargo command line that decides the workspace and the configuration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CargoOptions {
    pub manifest_path: Option<OsString>,
    /// Each `--config` and `-Z`, followed by its value.
    pub config: Vec<OsString>,
    pub targets: Vec<String>,
    pub target_dir: Option<PathBuf>,
    /// Whether the command line has `--offline` or `--frozen`.
    pub is_offline: bool,
}

impl CargoOptions {
    /// The arguments with which `cargo metadata` finds the same workspace.
    pub fn for_metadata(&self) -> Vec<OsString> {
        [self.manifest(), self.config.clone()].concat()
    }

    /// The arguments that name the manifest, if any do.
    pub fn manifest(&self) -> Vec<OsString> {
        self.manifest_path.iter().flat_map(|it| ["--manifest-path".into(), it.clone()]).collect()
    }

    /// Whether the unstable setting `key` is in force. A cargo that would obey it can also tell.
    pub fn has_unstable_setting(&self, key: &str) -> bool {
        output_of(cargo("config").args(["get", "-Zunstable-options", key]).args(&self.config))
            .is_ok()
    }

    /// Whether the command line has the unstable flag `-Z name`.
    pub fn has_unstable_flag(&self, name: &str) -> bool {
        self.config.as_chunks().0.iter().any(|[option, value]| {
            option == "-Z" && value.to_string_lossy().split('=').next() == Some(name)
        })
    }
}
