//! Decides how this build's tests run. With the feature `whole-program` it also finds the sources of
//! the driver, which builds their instrumented twins.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let sources = variable("CARGO_MANIFEST_DIR");
    // An absolute path, so that this runs again in a checkout that was moved or copied.
    println!("cargo::rerun-if-changed={sources}/build.rs");
    println!("cargo::metadata=sources={sources}");
    println!("cargo::rustc-check-cfg=cfg(interposes_free, real_loom, std_types)");

    let is_set = |cfg: &str| env::var_os(format!("CARGO_CFG_{cfg}")).is_some();
    let is_supported = env::var_os("DEP_CAUSAL_ENGINE_SUPPORTED_LINUX").is_some();
    if is_supported {
        println!("cargo::rustc-cfg=supported_linux");
        println!("cargo::metadata=supported_linux=1");
    }
    let obstacle = obstacle_to_interposing();
    if cfg!(feature = "whole-program") && !is_set("LOOM") {
        println!("cargo::rustc-cfg=std_types");
        // The driver runs where cargo does.
        let has_driver = env::var_os("DEP_CAUSAL_ENGINE_SUPPORTED_HOST").is_some();
        match obstacle {
            Some(cause) => println!("cargo::rustc-env=CAUSAL_UNSUPPORTED={cause}"),
            None if is_supported && has_driver => describe_driver(Path::new(&sources))?,
            // `runner::twin` has the words for another platform.
            None => {}
        }
    } else if is_supported && obstacle.is_none() {
        println!("cargo::rustc-cfg=interposes_free");
    }
    // `cargo causal compare` sets the second, in the build that must run on the engine.
    if is_set("LOOM") && !is_set("CAUSAL_SHIM") {
        println!("cargo::rustc-cfg=real_loom");
    }
    Ok(())
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

/// Why nothing can stand in front of libc's functions in this build, even on a platform that allows it.
fn obstacle_to_interposing() -> Option<&'static str> {
    let target = |key: &str| variable(&format!("CARGO_CFG_TARGET_{key}"));
    if target("ENV") == "gnu" && target("FEATURE").contains("crt-static") {
        Some("`crt-static` links libc statically")
    } else if variable("TARGET").ends_with("san")
        || variable("CARGO_ENCODED_RUSTFLAGS").contains("sanitize")
    {
        Some("it was built with a sanitizer")
    } else {
        env::var_os("CARGO_CFG_MIRI").map(|_| "it runs under Miri")
    }
}

/// The packages that the driver is made of.
const DRIVER_PACKAGES: [&str; 3] = ["causal-driver", "causal-engine", "causal-hooks"];

/// Sets the variables from which `runner::twin` makes its recipe. In a checkout or among vendored crates,
/// the driver's packages lie beside this one. Otherwise they come from the registry.
fn describe_driver(own: &Path) -> io::Result<()> {
    let (version, mut hasher) = (variable("CARGO_PKG_VERSION"), DefaultHasher::new());
    let beside = |name: &str| {
        let names = [name.to_owned(), format!("{name}-{version}")];
        names.map(|it| own.with_file_name(it)).into_iter().find(|it| it.join("src").is_dir())
    };
    let folders: Option<Vec<PathBuf>> = DRIVER_PACKAGES.into_iter().map(beside).collect();
    let mut patches = Vec::new();
    for (name, folder) in DRIVER_PACKAGES.iter().zip(folders.iter().flatten()) {
        for part in ["Cargo.toml", "build.rs", "src"].map(|part| folder.join(part)) {
            println!("cargo::rerun-if-changed={}", part.display());
            hash_files(&part, &mut hasher)?;
        }
        let path = folder.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\"");
        patches.push(format!("{name} = {{ path = \"{path}\" }}"));
    }
    let dependency = patches.first().cloned().unwrap_or(format!("causal-driver = '={version}'"));
    println!("cargo::rustc-env=CAUSAL_DRIVER_KEY={version}-{:016x}", hasher.finish());
    println!("cargo::rustc-env=CAUSAL_DRIVER_HOST={}", variable("HOST"));
    println!("cargo::rustc-env=CAUSAL_DRIVER_DEPENDENCY={dependency}");
    println!("cargo::rustc-env=CAUSAL_DRIVER_PATCHES={}", patches.join(", "));
    Ok(())
}

/// Hashes a file, or all the files in a folder.
fn hash_files(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    path.file_name().hash(hasher);
    if !path.is_dir() {
        return fs::read(path).map(|contents| contents.hash(hasher));
    }
    let entries = fs::read_dir(path)?.map(|entry| entry.map(|entry| entry.path()));
    let mut paths = entries.collect::<io::Result<Vec<PathBuf>>>()?;
    paths.sort();
    paths.iter().try_for_each(|path| hash_files(path, hasher))
}
