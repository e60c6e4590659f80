//! Builds `causal-hooks` into one object file with a std of its own, which is not instrumented
//! and shares no symbol with the program's. So the runtime cannot enter itself.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::bundle::{self, HOOKS};
use crate::config::Config;
use crate::dependencies;
use crate::tool::{build_in, build_with_progress, leave_project, toml_string, use_lock_file};
use crate::whole::llvm::{Module, OptLevel};

pub const OBJECT: &str = "runtime.o";
/// The linker's options that put the runtime in front of libc, one a line.
pub const WRAPS: &str = "wraps";
/// How the names of the symbols that stay visible begin.
const KEPT: [&str; 5] = ["__causal_", "__weak_", "__wrap_", "__interpose_", "llvm."];

/// Every short path calls this function, and rustc ignores `#[inline]` on one that is linked by its name.
const INLINED: &str = "causal_call_hash";

const PROFILE: [&str; 5] =
    ["opt-level=3", "lto='fat'", "codegen-units=1", "panic='abort'", "debug=false"];

/// Writes [`OBJECT`] and [`WRAPS`] to `folder`. `scratch` keeps cargo's intermediate files. `config` says where crates
/// and tools are, and apart from its rustc nothing in it changes what is built.
pub fn build(config: &Config, scratch: &Path, folder: &Path) -> Result<()> {
    let (sources, bitcode) = (scratch.join("sources"), folder.join("runtime.bc"));
    _ = fs::remove_dir_all(&sources);
    let manifest = include_str!("../../manifests/hooks.toml");
    bundle::write_package(&sources, "causal-hooks", &HOOKS, manifest)?;
    bundle::write_engine(&sources.join("engine"), "causal-engine", true)?;
    dependencies::make_private(&sources, config)?;

    let mut cargo = command(config, scratch);
    let emit = OsString::from_iter(["llvm-bc=".as_ref(), bitcode.as_os_str()]);
    // The machine code is made below, so rustc's library need only hold bitcode.
    cargo.args(["--", "--emit"]).arg(emit).arg("-Clinker-plugin-lto");
    build_with_progress(&mut cargo, |line| eprintln!("{}", without_path(line)))
        .context("cannot build Causal's runtime")?;

    let mut module = Module::parse(&fs::read(&bitcode)?, OptLevel::Default)?;
    let options = isolate(&module).join("\n");
    module
        .functions()
        .filter(|it| it.name() == INLINED)
        .for_each(|it| it.add_attribute("alwaysinline"));
    module.run_passes("always-inline,globaldce")?;
    fs::write(folder.join(OBJECT), module.compile()?)?;
    fs::write(folder.join(WRAPS), options)?;
    Ok(fs::remove_file(bitcode)?)
}

/// The runtime is shared by every project, so this cargo reads no configuration of the user's.
fn command(config: &Config, scratch: &Path) -> Command {
    let (mut cargo, target) = (Command::new(&config.cargo), &config.target);
    leave_project(&mut cargo, &scratch.join("home"));
    cargo.args(["rustc", "--release", "--offline", "--crate-type=staticlib", "--manifest-path"]);
    build_in(cargo.arg(scratch.join("sources/Cargo.toml")), scratch);
    use_lock_file(&mut cargo, &scratch.join("sources/Cargo.lock"));
    cargo.args(PROFILE.map(|setting| format!("--config=profile.release.{setting}")));
    if config.is_cross {
        cargo.args(["--target", target]);
    } else {
        // No target is named, so that lints are capped in build scripts and macros too. The user's linker links those.
        let linker = config.linker.as_deref().map(toml_string);
        cargo.args(linker.map(|it| format!("--config=target.{target}.linker={it}")));
    }
    cargo.env("RUSTC", &config.rustc);
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "--cfg=causal_runtime\x1f--cap-lints=allow");
    cargo
}

/// Cargo ends a line of progress with the folder of the package, which here is in the cache.
fn without_path(line: &str) -> &str {
    line.split_once(" (").map_or(line, |(start, _)| start)
}

/// Hides all but the callbacks and wrappers, and points the runtime's own uses of a wrapped
/// function at the real one. Returns the linker's options. It goes through aliases too, since the
/// optimiser makes one of a function that has the same body as another.
fn isolate(module: &Module) -> Vec<String> {
    let wrapped: BTreeSet<String> = module
        .symbols()
        .filter_map(|function| Some(function.name().strip_prefix("__wrap_")?.to_owned()))
        .collect();
    let named = |name: String| module.symbols().find(|function| function.name() == name);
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
    for function in module.symbols() {
        let own = function.name();
        let weak = own.strip_prefix("__weak_").inspect(|_| function.make_weak());
        if let Some(name) = weak.or(own.strip_prefix("__interpose_")) {
            function.rename(name);
            options.push(format!("--export-dynamic-symbol={name}"));
        }
    }
    options
}
