//! The build script of `causal-loom`. It decides, as that of `causal-rt` does, whether to stand in front of libc.

#[path = "engine/build.rs"]
mod engine;

use std::env;

fn main() {
    println!("cargo::rustc-check-cfg=cfg(causal_whole_program, interposes_free, real_loom)");
    let is_static = env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|it| it.contains("crt-static"));
    if engine::is_target_supported() && !is_static {
        println!("cargo::rustc-cfg=interposes_free");
    }
}
