//! Finds the sources and the lock file that `bundle` embeds, and takes over the engine's word on the platform.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable =
        |name: &str| env::var(name).unwrap_or_else(|_| panic!("cargo did not set {name}"));
    for name in ["ENGINE", "HOOKS"] {
        let sources = variable(&format!("DEP_CAUSAL_{name}_SOURCES"));
        println!("cargo::rerun-if-changed={sources}/src");
        println!("cargo::rustc-env=CAUSAL_{name}_SOURCES={sources}/src");
    }
    if env::var_os("DEP_CAUSAL_ENGINE_SUPPORTED_LINUX").is_some() {
        println!("cargo::rustc-cfg=supported_linux");
    }
    // A packaged crate has a lock file of its own, and a checkout has the workspace's.
    let own = variable("CARGO_MANIFEST_DIR");
    let locks = ["Cargo.lock", "../Cargo.lock"].map(|name| Path::new(&own).join(name));
    let lock = locks.iter().find(|path| path.is_file());
    lock.inspect(|path| println!("cargo::rerun-if-changed={}", path.display()));
    let text = lock.map(fs::read).transpose()?.unwrap_or_default();
    fs::write(Path::new(&variable("OUT_DIR")).join("Cargo.lock"), text)
}
