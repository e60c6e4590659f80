//! Builds `causal-hooks` into one object file with a std of its own, which is not instrumented
//! and shares no symbol with the program's. So the runtime cannot enter itself.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use super::toolchain::{TARGET, Toolchain};
use crate::bundle::{self, HOOKS, LOCK_FILE};
use crate::config::CargoOptions;
use crate::tool::{build_in, build_with_progress, cargo};
use crate::whole::llvm::{Module, OptLevel};

pub const OBJECT: &str = "runtime.o";
/// The linker's options that put the runtime in front of libc, one a line.
pub const WRAPS: &str = "wraps";
/// How the names of the symbols that stay visible begin.
const KEPT: [&str; 5] = ["__causal_", "__weak_", "__wrap_", "__interpose_", "llvm."];

/// Writes [`OBJECT`] and [`WRAPS`] to `folder`. `scratch` keeps cargo's intermediate files.
pub fn build(
    toolchain: &Toolchain,
    (workspace, options): (&Path, &CargoOptions),
    scratch: &Path,
    folder: &Path,
) -> Result<()> {
    let (sources, bitcode) = (scratch.join("sources"), folder.join("runtime.bc"));
    _ = fs::remove_dir_all(&sources);
    bundle::write_package(
        &sources,
        "causal-hooks",
        &HOOKS,
        include_str!("../../manifests/hooks.toml"),
    )?;
    bundle::write_engine(&sources.join("engine"), "causal-engine", true)?;
    let emit = OsString::from_iter(["llvm-bc=".as_ref(), bitcode.as_os_str()]);
    let attempt = |lock_file: &str, is_offline: bool| {
        fs::write(sources.join("Cargo.lock"), lock_file)?;
        let mut cargo = command(toolchain, options, scratch);
        cargo.args(is_offline.then_some("--offline")).args(["--", "--emit"]).arg(&emit);
        // The machine code is made below, so rustc's library need only hold bitcode.
        cargo.arg("-Clinker-plugin-lto");
        build_with_progress(&mut cargo, |line| eprintln!("{line}"))
    };
    // Installing `cargo causal` fetched the versions in Causal's lock file, and a build with the
    // feature those in the user's. So the network is seldom needed.
    let users = fs::read_to_string(workspace.join("Cargo.lock")).unwrap_or_default();
    attempt(LOCK_FILE, true)
        .or_else(|_| attempt(&users, true))
        .or_else(|_| attempt(LOCK_FILE, false))
        .context("cannot build Causal's runtime")?;

    let mut module = Module::parse(&fs::read(&bitcode)?, OptLevel::Default)?;
    let options = isolate(&module).join("\n");
    module.run_passes("globaldce")?;
    fs::write(folder.join(OBJECT), module.compile()?)?;
    fs::write(folder.join(WRAPS), options)?;
    Ok(fs::remove_file(bitcode)?)
}

/// It runs in the user's folder, since their configuration may say where crates come from.
fn command(toolchain: &Toolchain, options: &CargoOptions, scratch: &Path) -> Command {
    let mut cargo = cargo("rustc");
    cargo.args(["--profile=causal", "--target", TARGET, "--manifest-path"]);
    build_in(cargo.arg(scratch.join("sources/Cargo.toml")).args(&options.config), scratch);
    // The runtime is shared by every project, so one project's settings must not reach it.
    for (name, _) in env::vars_os() {
        if name.to_string_lossy().starts_with("CARGO_PROFILE_") {
            cargo.env_remove(name);
        }
    }
    cargo.env("RUSTC", &toolchain.rustc);
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "--cfg=causal_runtime\x1f--cap-lints=allow");
    cargo.envs(["RUSTC_WRAPPER", "RUSTC_WORKSPACE_WRAPPER"].map(|name| (name, "")));
    cargo
}

/// Hides all but the callbacks and wrappers, and points the runtime's own uses of a wrapped
/// function at the real one. Returns the linker's options.
fn isolate(module: &Module) -> Vec<String> {
    let wrapped: BTreeSet<String> = module
        .functions()
        .filter_map(|function| Some(function.name().strip_prefix("__wrap_")?.to_owned()))
        .collect();
    let named = |name: String| module.functions().find(|function| function.name() == name);
    for symbol in module.symbols() {
        let name = symbol.name();
        if !symbol.is_definition() {
            if wrapped.contains(&name) {
                symbol.rename(&format!("__real_{name}"));
            } else if let Some(next) = named(format!("__next_{name}")) {
                symbol.replace_uses_with(next);
                symbol.rename("");
            }
        } else if !KEPT.iter().any(|kept| name.starts_with(kept)) {
            symbol.make_internal();
            symbol.fix_thread_local_offset();
            // The linker merges the pointers to personality routines by the routine's name.
            if name == "rust_eh_personality" {
                symbol.rename("causal_eh_personality");
            }
        }
    }
    let mut options = Vec::from_iter(wrapped.iter().map(|name| format!("--wrap={name}")));
    for function in module.functions() {
        let own = function.name();
        let weak = own.strip_prefix("__weak_").inspect(|_| function.make_weak());
        if let Some(name) = weak.or(own.strip_prefix("__interpose_")) {
            function.rename(name);
            options.push(format!("--export-dynamic-symbol={name}"));
        }
    }
    options
}
