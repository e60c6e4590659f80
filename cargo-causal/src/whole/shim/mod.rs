//! This program under three other names, standing between cargo and rustc, rustdoc and the linker.
//!
//! rustc is made to write unoptimised bitcode where it would write object files. A library's is
//! compiled as soon as rustc ends, an executable's just before it is linked. Each shim runs the
//! tool it stands for, so the user's flags, wrapper and linker stay in force.

mod flags;
mod library;
mod linker;
mod rustc;
mod rustdoc;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result};
use causal_hooks::protocol::Suppression;
use serde::{Deserialize, Serialize};

use super::install::{self, Installation};

const RUSTC: &str = "causal-rustc";
const RUSTDOC: &str = "causal-rustdoc";
const LINKER: &str = "causal-linker";

/// The path of the [`Session`]'s file. Whatever is linked depends on its value.
const SESSION_VARIABLE: &str = "CAUSAL_SESSION";
/// Whatever is instrumented depends on its value.
const STAMP_VARIABLE: &str = "CAUSAL_INSTRUMENTER";
/// The linker that the user chose, if any.
const LINKER_VARIABLE: &str = "CAUSAL_LINKER";
/// Set while rustdoc builds doctests.
const DOCTEST_VARIABLE: &str = "CAUSAL_DOCTEST";

/// All that the shims need to know.
#[derive(Debug, Deserialize, Serialize)]
pub struct Session {
    pub installation: Installation,
    pub program: PathBuf,
    pub target_dir: PathBuf,
    pub workspace_root: PathBuf,
    pub rustc_wrapper: Option<PathBuf>,
    pub rustdoc: PathBuf,
    /// By the name of the package whose executables they apply to.
    pub suppressions: BTreeMap<String, Vec<Suppression>>,
    /// For the executables of a package outside the workspace.
    pub workspace_suppressions: Vec<Suppression>,
}

impl Session {
    /// Writes the session and the shims into the target folder, and makes `cargo` use them.
    pub fn attach(&self, cargo: &mut Command) -> Result<()> {
        let json = serde_json::to_string(self)?;
        let folder = self.target_dir.join(format!("shims/{:016x}", install::hash(&json)));
        if !folder.is_dir() {
            self.write(&json, &folder)
                .with_context(|| format!("cannot write to {}", self.target_dir.display()))?;
        }
        cargo.env(SESSION_VARIABLE, folder.join("session.json"));
        cargo.env(STAMP_VARIABLE, self.installation.library_stamp());
        cargo.env("RUSTC_WRAPPER", folder.join(RUSTC)).env("RUSTDOC", folder.join(RUSTDOC));
        Ok(())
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

    /// The session of the `cargo causal` above this process, if there is one.
    pub fn inherited() -> Result<Self> {
        let path = session_file()?;
        let json = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(serde_json::from_slice(&json)?)
    }
}

fn session_file() -> Result<PathBuf> {
    Ok(env::var_os(SESSION_VARIABLE).context("only `cargo causal` runs this program")?.into())
}

/// Does a shim's work, if this program was started under the name of one.
pub fn run_if_called_as_one() -> Option<Result<ExitCode>> {
    let mut arguments = env::args_os();
    let shim: fn(&Session, Vec<OsString>) -> Result<ExitCode> =
        match Path::new(&arguments.next()?).file_name()?.to_str()? {
            RUSTC => rustc::run,
            RUSTDOC => rustdoc::run,
            LINKER => linker::run,
            _ => return None,
        };
    Some(Session::inherited().and_then(|session| shim(&session, arguments.collect())))
}
