//! The build script of `causal-loom`. It decides, as that of `causal-rt` does, whether to stand in front of libc.

fn main() {
    let target = |key: &str| std::env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    println!("cargo::rustc-check-cfg=cfg(causal_whole_program, interposes_free, real_loom)");
    if [target("OS"), target("ENV"), target("ARCH")] == ["linux", "gnu", "x86_64"]
        && !target("FEATURE").contains("crt-static")
    {
        println!("cargo::rustc-cfg=interposes_free");
    }
}
