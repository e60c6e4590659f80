//! Builds `causal-hooks` into one object file with a std of its own, which is not instrumented
//! and shares no symbol with the program's. So the runtime cannot enter itself.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use super::toolchain::Toolchain;
use crate::whole::llvm::{Module, OptLevel};
use crate::whole::{TARGET, cargo_program, output_of};

pub const OBJECT: &str = "runtime.o";
/// The linker's options that put the runtime in front of libc, one a line.
pub const WRAPS: &str = "wraps";
/// How the names of the symbols that stay visible begin.
const KEPT: [&str; 4] = ["__causal_", "__wrap_", "__interpose_", "llvm."];

const PROFILE: [&str; 6] = [
    "inherits='release'",
    "opt-level=3",
    "lto='fat'",
    "codegen-units=1",
    "panic='abort'",
    "debug=false",
];

/// Writes [`OBJECT`] and [`WRAPS`] to `folder`. `scratch` keeps cargo's intermediate files.
pub fn build(toolchain: &Toolchain, sources: &Path, scratch: &Path, folder: &Path) -> Result<()> {
    let bitcode = folder.join("runtime.bc");
    // Installing this program downloaded the dependencies, so the network is seldom needed.
    output_of(cargo(toolchain, sources, scratch, &bitcode).env("CARGO_NET_OFFLINE", "true"))
        .or_else(|_| output_of(&mut cargo(toolchain, sources, scratch, &bitcode)))
        .context("cannot build Causal's runtime")?;

    let mut module = Module::parse(&fs::read(&bitcode)?, OptLevel::Default)?;
    let options = isolate(&module).join("\n");
    module.run_passes("globaldce")?;
    fs::write(folder.join(OBJECT), module.compile()?)?;
    fs::write(folder.join(WRAPS), options)?;
    Ok(fs::remove_file(bitcode)?)
}

fn cargo(toolchain: &Toolchain, sources: &Path, scratch: &Path, bitcode: &Path) -> Command {
    let mut cargo = Command::new(cargo_program());
    cargo.current_dir(sources);
    cargo.args(["rustc", "--quiet", "--package=causal-hooks", "--lib", "--crate-type=staticlib"]);
    cargo.args(["--profile=causal", "--target", TARGET, "--target-dir"]).arg(scratch);
    for setting in PROFILE {
        cargo.arg(format!("--config=profile.causal.{setting}"));
    }
    let mut emit = std::ffi::OsString::from("--emit=llvm-bc=");
    emit.push(bitcode);
    cargo.arg("--").arg(emit);
    // The runtime is shared by every project, so one project's settings must not reach it.
    for (name, _) in env::vars_os() {
        if name.to_string_lossy().starts_with("CARGO_PROFILE_") {
            cargo.env_remove(name);
        }
    }
    cargo.env("RUSTC", &toolchain.rustc).env("CARGO_BUILD_BUILD_DIR", scratch);
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "--cfg=causal_runtime");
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
        if let Some(name) = function.name().strip_prefix("__interpose_") {
            function.rename(name);
            options.push(format!("--export-dynamic-symbol={name}"));
        }
    }
    options
}
