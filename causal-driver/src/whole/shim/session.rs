//! What the shims are told, through a file and some variables.

use std::collections::BTreeMap;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use causal_hooks::protocol::Waivers;
use serde::{Deserialize, Serialize};

use crate::bundle::hash;
use crate::whole::install::Installation;
use crate::whole::native::{self, NativeStore};

pub const RUSTC: &str = "causal-rustc";
pub const RUSTDOC: &str = "causal-rustdoc";
pub const LINKER: &str = "causal-linker";

/// The path of the [`Session`]'s file.
pub const SESSION_VARIABLE: &str = "CAUSAL_SESSION";
/// Cargo links an executable again when this variable changes.
pub const LINK_STAMP_VARIABLE: &str = "CAUSAL_RUNTIME";
/// Cargo builds the crates for the host again when this variable changes.
pub const HOST_STAMP_VARIABLE: &str = "CAUSAL_HOST_FLAGS";
/// Cargo builds and runs the build scripts again when this variable changes, so that their C is instrumented anew.
pub const SCRIPT_STAMP_VARIABLE: &str = "CAUSAL_SCRIPTS";
/// Cargo builds the instrumented libraries again when this variable changes.
pub const STAMP_VARIABLE: &str = "CAUSAL_INSTRUMENTER";
/// The linker that the user chose, if any.
pub const LINKER_VARIABLE: &str = "CAUSAL_LINKER";
/// Where the linker keeps the objects of an incremental build.
pub const OBJECTS_VARIABLE: &str = "CAUSAL_OBJECTS";
/// The crate's name, while rustdoc builds its doctests.
pub const DOCTEST_VARIABLE: &str = "CAUSAL_DOCTEST";

/// All that the shims need to know.
#[derive(Debug, Deserialize, Serialize)]
pub struct Session {
    pub installation: Installation,
    pub native: NativeStore,
    /// See [`Config::runner`](crate::config::Config::runner).
    pub runner: Vec<String>,
    pub program: PathBuf,
    pub target_dir: PathBuf,
    pub workspace_root: PathBuf,
    pub rustc_wrapper: Option<PathBuf>,
    pub rustdoc: PathBuf,
    /// What plain cargo would pass to build scripts and macros, and withholds once a target is named.
    pub host_flags: Vec<String>,
    /// The waivers, by the name of the package whose executables they apply to.
    pub waivers: BTreeMap<String, Waivers>,
    /// The waivers for the executables of a package outside the workspace.
    pub workspace_waivers: Waivers,
}

impl Session {
    /// Writes the session and the shims into the target folder, and makes `cargo` use them.
    pub fn attach(&self, cargo: &mut Command) -> Result<()> {
        let json = serde_json::to_string(self)?;
        let folder = self.target_dir.join(format!("shims/{:016x}", hash(&json)));
        if !folder.is_dir() {
            self.write(&json, &folder)
                .with_context(|| format!("cannot write to {}", self.target_dir.display()))?;
        }
        cargo.env(SESSION_VARIABLE, folder.join("session.json"));
        cargo.env(STAMP_VARIABLE, self.installation.library_stamp());
        // The stamp leaves out `program`, so that `cargo causal` and the feature share what they link.
        let Session { installation, runner, workspace_root, waivers, workspace_waivers, .. } = self;
        let linked = (installation, runner, workspace_root, waivers, workspace_waivers);
        cargo.env(LINK_STAMP_VARIABLE, hash(linked).to_string());
        cargo.env(HOST_STAMP_VARIABLE, hash(&self.host_flags).to_string());
        cargo.env(SCRIPT_STAMP_VARIABLE, hash((&self.host_flags, &self.native)).to_string());
        cargo.env("RUSTC_WRAPPER", folder.join(RUSTC)).env("RUSTDOC", folder.join(RUSTDOC));
        native::route_compilers(cargo, &self.program, &self.target_dir)
            .with_context(|| format!("cannot write to {}", self.target_dir.display()))
    }

    /// The folder of what is built for the checked program, and not for build scripts or macros.
    pub fn checked_folder(&self) -> PathBuf {
        self.target_dir.join(&self.installation.target)
    }

    fn write(&self, json: &str, folder: &Path) -> Result<()> {
        let shims = self.target_dir.join("shims");
        fs::create_dir_all(&shims)?;
        let partial = tempfile::tempdir_in(shims)?;
        fs::write(partial.path().join("session.json"), json)?;
        for name in [RUSTC, RUSTDOC, LINKER] {
            symlink(&self.program, partial.path().join(name))?;
        }
        match fs::rename(partial.path(), folder) {
            Err(error) if !folder.is_dir() => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// The session of the checked build above this process, if there is one.
    pub fn inherited() -> Result<Self> {
        let path = session_file()?;
        let json = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(serde_json::from_slice(&json)?)
    }
}

pub fn session_file() -> Result<PathBuf> {
    Ok(env::var_os(SESSION_VARIABLE).context("only a checked build runs this program")?.into())
}
