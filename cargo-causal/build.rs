//! Finds the sources of `causal-rt`, which `compare` embeds.

fn main() {
    let sources = std::env::var("DEP_CAUSAL_RT_SOURCES").expect("cargo sets it");
    println!("cargo::rerun-if-changed={sources}/src");
    println!("cargo::rustc-env=CAUSAL_RT_SOURCES={sources}/src");
}
