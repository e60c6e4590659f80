//! Tells `causal-driver` where this crate's sources are, so that it can carry a copy.

fn main() {
    let sources = std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it");
    // An absolute path, so that this runs again in a checkout that was moved or copied.
    println!("cargo::rerun-if-changed={sources}/build.rs");
    println!("cargo::metadata=sources={sources}");
}
