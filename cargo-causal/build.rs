//! Finds the sources of `causal-rt`, which `compare` embeds, and takes over the engine's word on the platform.

fn main() {
    let sources = std::env::var("DEP_CAUSAL_RT_SOURCES").expect("cargo sets it");
    println!("cargo::rerun-if-changed={sources}/src");
    println!("cargo::rustc-env=CAUSAL_RT_SOURCES={sources}/src");
    if std::env::var_os("DEP_CAUSAL_ENGINE_SUPPORTED_LINUX").is_some() {
        println!("cargo::rustc-cfg=supported_linux");
    }
}
