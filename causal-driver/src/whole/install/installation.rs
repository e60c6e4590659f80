//! The cache entries of one toolchain.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, thread};

use anyhow::Result;
use include_dir::{Dir, include_dir};
use serde::{Deserialize, Serialize};

use super::toolchain::Toolchain;
use super::{runtime, sysroot};
use crate::bundle::{ENGINE, HOOKS, fingerprint, hash};
use crate::cache;
use crate::config::CargoOptions;
use crate::whole::llvm;

/// The code that instruments and links. No cache entry may outlive a change to it.
static INSTRUMENTER: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/whole");

#[derive(Debug, Hash, Deserialize, Serialize)]
pub struct Installation {
    pub llvm: PathBuf,
    original_std: PathBuf,
    std: PathBuf,
    runtime: PathBuf,
}

impl Installation {
    /// Builds whatever the cache lacks.
    pub fn prepare(
        toolchain: &Toolchain,
        workspace: &Path,
        options: &CargoOptions,
    ) -> Result<Self> {
        let name = |part: &str, key: u64| format!("{part}-{}-{key:016x}", toolchain.release);
        let shared = ["abi.rs", "harness.rs", "test_end.rs"]
            .map(|it| HOOKS.get_file(it).map(|it| it.contents()));
        let std_key = hash((toolchain, fingerprint(&INSTRUMENTER), shared));
        let runtime_key = hash((std_key, fingerprint(&ENGINE), fingerprint(&HOOKS)));
        let start = |what: &str| {
            eprintln!("   Preparing {what} for Rust {} (first use only)", toolchain.release);
            llvm::load(&toolchain.llvm)
        };
        let build_runtime = |folder: &Path| {
            start("Causal's runtime")?;
            let (scratch, _lock) = cache::scratch(&name("build", hash(toolchain)))?;
            runtime::build(toolchain, (workspace, options), &scratch, folder)
        };
        let (std, runtime) = thread::scope(|scope| {
            let runtime =
                scope.spawn(|| cache::entry(&name("runtime", runtime_key), build_runtime));
            let std = cache::entry(&name("std", std_key), |folder| {
                start("an instrumented std")?;
                sysroot::build(toolchain, folder)
            });
            (std, runtime.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let (llvm, original_std) = (toolchain.llvm.clone(), toolchain.std.clone());
        Ok(Installation { llvm, original_std, std: std?, runtime: runtime? })
    }

    pub fn is_std(&self, rlib: &Path) -> bool {
        rlib.starts_with(&self.original_std)
    }

    /// The instrumented copy of one of the toolchain's rlibs.
    pub fn replacement(&self, rlib: &Path) -> Option<PathBuf> {
        let name = rlib.file_name()?;
        let copy = Some(self.std.join(name)).filter(|copy| copy.is_file())?;
        (rlib.canonicalize().ok()? == self.original_std.join(name).canonicalize().ok()?)
            .then_some(copy)
    }

    pub fn runtime_object(&self) -> PathBuf {
        self.runtime.join(runtime::OBJECT)
    }

    /// The C compiler's option that sends calls of libc to the runtime's wrappers.
    pub fn wrap_option(&self) -> Result<OsString> {
        let options = fs::read_to_string(self.runtime.join(runtime::WRAPS))?;
        Ok(format!("-Wl,{}", Vec::from_iter(options.lines()).join(",")).into())
    }

    /// Equal for two installations if a library compiled under one serves the other.
    pub fn library_stamp(&self) -> String {
        self.std.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}
