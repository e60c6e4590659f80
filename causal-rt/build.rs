//! Tells `cargo-causal` where this crate's sources are, so that it can carry a copy, and decides
//! whether the crate can stand in front of the C library's `free`, and whether tests run under loom.

use std::env;

fn main() {
    let sources = env::var("CARGO_MANIFEST_DIR").expect("cargo sets it");
    // An absolute path, so that this runs again in a checkout that was moved or copied.
    println!("cargo::rerun-if-changed={sources}/build.rs");
    println!("cargo::metadata=sources={sources}");

    // The copy that `cargo causal compare` puts behind the package `loom`. It needs no macros and
    // no frees, and may share its program with the user's own copy, which needs both.
    println!("cargo::rustc-check-cfg=cfg(loom_api_only)");
    if env::var_os("CARGO_FEATURE_LOOM_API_ONLY").is_some() {
        println!("cargo::rustc-check-cfg=cfg(stands_before_free, real_loom)");
        return println!("cargo::rustc-cfg=loom_api_only");
    }

    let target = |key: &str| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    println!("cargo::rustc-check-cfg=cfg(stands_before_free)");
    if (&*target("OS"), &*target("ENV")) == ("linux", "gnu")
        && matches!(&*target("ARCH"), "x86_64" | "aarch64")
        && !target("FEATURE").contains("crt-static")
        && env::var_os("CARGO_CFG_CAUSAL_RUNTIME").is_none()
        && !has_another_checker()
    {
        println!("cargo::rustc-cfg=stands_before_free");
    }

    // `cargo causal` sets the others, in builds that must run on the engine.
    println!("cargo::rustc-check-cfg=cfg(real_loom)");
    let is_set = |cfg: &str| env::var_os(format!("CARGO_CFG_{cfg}")).is_some();
    if is_set("LOOM")
        && !["CAUSAL_SHIM", "CAUSAL_RUNTIME", "CAUSAL_WHOLE_PROGRAM"].into_iter().any(is_set)
    {
        println!("cargo::rustc-cfg=real_loom");
    }
}

/// A sanitizer's own `free` is weak too, and it crashes without it. Miri has no assembly.
fn has_another_checker() -> bool {
    let text = |name: &str| env::var(name).unwrap_or_default();
    text("TARGET").ends_with("san")
        || text("CARGO_ENCODED_RUSTFLAGS").contains("sanitize")
        || env::var_os("CARGO_CFG_MIRI").is_some()
}
