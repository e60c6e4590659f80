//! Tells `causal-driver` where this crate's sources are, so that it can carry a copy, and takes over the
//! engine's word on the platform.

fn main() {
    let sources = std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it");
    // An absolute path, so that this runs again in a checkout that was moved or copied.
    println!("cargo::rerun-if-changed={sources}/build.rs");
    println!("cargo::metadata=sources={sources}");
    if std::env::var_os("DEP_CAUSAL_ENGINE_SUPPORTED_LINUX").is_some() {
        println!("cargo::rustc-cfg=supported_linux");
    }
}
