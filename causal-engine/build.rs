//! Decides for all of Causal's crates whether the platform has contexts and whole programs, and tells `causal-driver`
//! where this crate's sources are, so that it can carry a copy.

use std::env;

/// The processors that have a file in `src/sys/processor`, and in the modules of that name in the hooks and the driver.
const PROCESSORS: [&str; 2] = ["x86_64", "aarch64"];

fn is_supported_linux(triple: &str) -> bool {
    let processor = triple.split('-').next().unwrap_or_default();
    PROCESSORS.contains(&processor) && triple.ends_with("-linux-gnu")
}

fn variable(name: &str) -> String {
    env::var(name).expect("cargo sets it")
}

/// The crate that `cargo causal compare` writes includes this file for this function.
pub fn is_target_supported() -> bool {
    is_supported_linux(&variable("TARGET")) && env::var_os("CARGO_CFG_MIRI").is_none()
}

fn main() {
    let sources = variable("CARGO_MANIFEST_DIR");
    // An absolute path, so that this runs again in a checkout that was moved or copied.
    println!("cargo::rerun-if-changed={sources}/build.rs");
    println!("cargo::metadata=sources={sources}");

    println!("cargo::rustc-check-cfg=cfg(supported_linux)");
    if is_target_supported() {
        println!("cargo::rustc-cfg=supported_linux");
        println!("cargo::metadata=supported_linux=1");
    }
    if is_supported_linux(&variable("HOST")) {
        println!("cargo::metadata=supported_host=1");
    }
}
