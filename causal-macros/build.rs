//! Tells `cargo-causal` where this crate's sources are, so that it can carry a copy.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::metadata=sources={}", env!("CARGO_MANIFEST_DIR"));
}
