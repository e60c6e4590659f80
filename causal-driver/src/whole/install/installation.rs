//! The cache entries of one toolchain.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use include_dir::{Dir, include_dir};
use serde::{Deserialize, Serialize};

use super::sysroot::{self, Rlib};
use super::toolchain::Toolchain;
use super::{preflight, runtime};
use crate::bundle::{ENGINE, ENGINE_SCRIPT, HOOKS, fingerprint, hash};
use crate::cache;
use crate::config::Config;
use crate::whole::llvm;

/// The code that instruments and links. No cache entry may outlive a change to it.
static INSTRUMENTER: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/whole");

#[derive(Debug, Hash, Deserialize, Serialize)]
pub struct Installation {
    pub llvm: PathBuf,
    pub rustc: PathBuf,
    /// The triple of the programs that are built.
    pub target: String,
    original_std: PathBuf,
    std: PathBuf,
    runtime: PathBuf,
}

/// The build of the runtime. It mostly takes one core, and only the linker needs it, so it runs beside cargo's build.
pub struct RuntimeBuild(Option<JoinHandle<Result<PathBuf>>>);

impl RuntimeBuild {
    /// Returns once the entry is there or locked, so that a linker will wait for it.
    fn start(
        name: String,
        build: impl FnOnce(&Path) -> Result<()> + Send + 'static,
    ) -> RuntimeBuild {
        let (is_pending, ends) = mpsc::channel::<()>();
        let thread = thread::spawn(move || {
            cache::entry(&name, |folder| {
                drop(is_pending);
                build(folder)
            })
        });
        _ = ends.recv();
        RuntimeBuild(Some(thread))
    }

    pub fn join(mut self) -> Result<()> {
        let thread = self.0.take().expect("only this and `drop` take it");
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(drop)
    }
}

impl Drop for RuntimeBuild {
    /// The build's cargo must not outlive this process.
    fn drop(&mut self) {
        _ = self.0.take().map(JoinHandle::join);
    }
}

fn announce(what: &str, toolchain: &Toolchain) -> Result<()> {
    eprintln!("   Preparing {what} for Rust {} (first use only)", toolchain.release);
    llvm::load(&toolchain.llvm)
}

/// Refuses a toolchain that cannot work, and on every run repeats the warnings about one that can.
fn check_once(name: &str, toolchain: &Toolchain) -> Result<()> {
    const WARNINGS: &str = "warnings";
    let entry = cache::entry(name, |folder| {
        Ok(fs::write(folder.join(WARNINGS), preflight::check(toolchain)?.join("\n"))?)
    })?;
    fs::read_to_string(entry.join(WARNINGS))?.lines().for_each(|it| eprintln!("warning: {it}"));
    Ok(())
}

impl Installation {
    /// Builds whatever the cache lacks.
    pub fn prepare(toolchain: &Toolchain, config: &Config) -> Result<(Self, RuntimeBuild)> {
        let name = |part: &str, key: u64| format!("{part}-{}-{key:016x}", toolchain.release);
        let shared = ["abi.rs", "harness.rs", "test_end.rs"]
            .map(|it| HOOKS.get_file(it).map(|it| it.contents()));
        let model = ENGINE.get_file("event/std_operation.rs").map(|it| it.contents());
        let std_key = hash((toolchain, fingerprint(&INSTRUMENTER), shared, model));
        check_once(&name("preflight", std_key), toolchain)?;
        let runtime_key = hash((std_key, fingerprint(&ENGINE), ENGINE_SCRIPT, fingerprint(&HOOKS)));
        let (runtime_name, scratch_name) =
            (name("runtime", runtime_key), name("build", hash(toolchain)));
        let runtime = cache::root()?.join(&runtime_name);
        let own_toolchain = toolchain.clone();
        let config = Config { rustc: toolchain.rustc.clone(), ..config.clone() };
        let build = RuntimeBuild::start(runtime_name, move |folder| {
            announce("Causal's runtime", &own_toolchain)?;
            cache::with_reused_folder(&scratch_name, |it| runtime::build(&config, it, folder))
        });
        let std = cache::entry(&name("std", std_key), |folder| {
            announce("an instrumented std", toolchain)?;
            sysroot::build(toolchain, folder)
        })?;
        let Toolchain { llvm, rustc, target, std: original_std, .. } = toolchain.clone();
        Ok((
            Installation { llvm, rustc, target: target.to_owned(), original_std, std, runtime },
            build,
        ))
    }

    /// Whether this is one of the toolchain's rlibs, by whichever links it is reached.
    pub fn is_std(&self, rlib: &Path) -> bool {
        let original = self.original_std.join(rlib.file_name().unwrap_or_default()).canonicalize();
        original.is_ok_and(|original| rlib.canonicalize().is_ok_and(|given| given == original))
    }

    /// The instrumented copy of one of the toolchain's rlibs. One that few programs link, such as
    /// `proc_macro`, is made when it is first needed. Call it once libLLVM is loaded.
    pub fn replacement(&self, rlib: &Path) -> Result<PathBuf> {
        let rlib = Rlib(rlib.to_owned());
        let copy = rlib.path_in(&self.std);
        if copy.is_file() {
            return Ok(copy);
        }
        ensure!(!rlib.is_essential(), "{} has gone from the cache; run this again", copy.display());
        preflight::missing_bitcode(&rlib)?.inspect(|warning| eprintln!("warning: {warning}"));
        let name = format!("{}-{:016x}", self.library_stamp(), hash(copy.file_name()));
        let root = self.cache_root()?;

        Ok(rlib.path_in(&cache::entry_in(root, &name, |folder| rlib.instrument_into(folder))?))
    }

    /// The cache that holds this installation. A shim's own variables may name another.
    pub fn cache_root(&self) -> Result<&Path> {
        self.std.parent().context("the cache has no root")
    }

    /// A name that differs between two installations whose runtimes differ.
    pub fn runtime_stamp(&self) -> String {
        self.runtime.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// Waits until the runtime is built. Call this before the other uses of the runtime.
    pub fn await_runtime(&self) -> Result<()> {
        cache::await_entry(&self.runtime).context("Causal's runtime could not be built")
    }

    /// The folder for the result of this toolchain's trial, once `fill` has written it.
    pub fn trial_entry(&self, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        cache::entry_in(self.cache_root()?, &format!("trial-{}", self.runtime_stamp()), fill)
    }

    pub fn runtime_object(&self) -> PathBuf {
        self.runtime.join(runtime::OBJECT)
    }

    /// The C compiler's option that sends calls of libc to the runtime's wrappers.
    pub fn wrap_option(&self) -> Result<OsString> {
        let options = fs::read_to_string(self.runtime.join(runtime::WRAPS))?;
        Ok(format!("-Wl,{}", Vec::from_iter(options.lines()).join(",")).into())
    }

    /// A name that is equal for two installations if a library compiled under one serves the other.
    pub fn library_stamp(&self) -> String {
        self.std.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}
