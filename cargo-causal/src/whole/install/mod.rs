//! What is built once for each toolchain: the instrumented std, and the runtime.

mod runtime;
mod sysroot;
mod toolchain;

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, thread};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde::{Deserialize, Serialize};

use super::llvm;
use crate::{bundle, cache};
pub use toolchain::Toolchain;

/// Changes with the code that instruments and links.
const INSTRUMENTER: &str = env!("CAUSAL_INSTRUMENTER_HASH");

#[derive(Debug, Deserialize, Serialize)]
pub struct Installation {
    pub llvm: PathBuf,
    original_std: PathBuf,
    std: PathBuf,
    runtime: PathBuf,
}

impl Installation {
    /// Builds whatever the cache lacks.
    pub fn prepare(toolchain: &Toolchain) -> Result<Self> {
        let sources = bundle::unpack()?;
        let name = |part: &str, key: u64| format!("{part}-{}-{key:016x}", toolchain.release);
        let std_name = name("std", hash((toolchain, INSTRUMENTER)));
        let runtime_name = name("runtime", hash((toolchain, INSTRUMENTER, bundle::fingerprint())));

        let bar = ProgressBar::with_draw_target(Some(0), ProgressDrawTarget::stderr()).with_style(
            ProgressStyle::with_template("    Building [{bar:25}] {pos}/{len} {elapsed}")?
                .progress_chars("=> "),
        );
        let start = |what: &str, steps: u64| {
            let release = &toolchain.release;
            bar.suspend(|| eprintln!("   Preparing {what} for Rust {release} (first use only)"));
            bar.inc_length(steps);
            bar.enable_steady_tick(Duration::from_millis(250));
            llvm::load(&toolchain.llvm)
        };
        let build_runtime = |folder: &Path| {
            start("Causal's runtime", 1)?;
            let scratch = cache::entry(&name("build", hash(toolchain)), |_| Ok(()))?;
            runtime::build(toolchain, &sources, &scratch, folder).inspect(|()| bar.inc(1))
        };
        let (std, runtime) = thread::scope(|scope| {
            let runtime = scope.spawn(|| cache::entry(&runtime_name, build_runtime));
            let std = cache::entry(&std_name, |folder| {
                start("an instrumented std", sysroot::STEPS)?;
                sysroot::build(toolchain, &sources, folder, &bar)
            });
            (std, runtime.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        bar.finish_and_clear();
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

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
