//! Decides how this build's tests run. With the feature `whole-program` it also keeps a copy of
//! itself, which is the driver that builds their instrumented twins.

use std::env;
use std::process::ExitCode;

fn main() -> ExitCode {
    if let Some(status) = driver::run_if_called_as_one() {
        return status;
    }
    let sources = variable("CARGO_MANIFEST_DIR");
    // An absolute path, so that this runs again in a checkout that was moved or copied.
    println!("cargo::rerun-if-changed={sources}/build.rs");
    println!("cargo::metadata=sources={sources}");
    // The driver repeats this line, and `std_types`, for a twin.
    println!("cargo::rustc-check-cfg=cfg(interposes_free, real_loom, std_types)");

    let is_set = |cfg: &str| env::var_os(format!("CARGO_CFG_{cfg}")).is_some();
    let obstacle = obstacle_to_interposing();
    if cfg!(feature = "whole-program") && !is_set("LOOM") {
        println!("cargo::rustc-cfg=std_types");
        let is_native = variable("TARGET") == variable("HOST");
        match obstacle
            .or((!is_native).then_some("it was cross-compiled"))
            .map_or_else(driver::keep, Err)
        {
            Ok(path) => println!("cargo::rustc-env=CAUSAL_DRIVER={path}"),
            Err(cause) => println!("cargo::rustc-env=CAUSAL_UNSUPPORTED={cause}"),
        }
    } else if obstacle.is_none()
        && matches!(&*variable("CARGO_CFG_TARGET_ARCH"), "x86_64" | "aarch64")
    {
        println!("cargo::rustc-cfg=interposes_free");
    }
    // `cargo causal compare` sets the second, in the build that must run on the engine.
    if is_set("LOOM") && !is_set("CAUSAL_SHIM") {
        println!("cargo::rustc-cfg=real_loom");
    }
    ExitCode::SUCCESS
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

const ONLY_LINUX: &str = "whole programs need x86_64 Linux with glibc";

/// Why nothing can stand in front of libc's functions in this build.
fn obstacle_to_interposing() -> Option<&'static str> {
    let target = |key: &str| variable(&format!("CARGO_CFG_TARGET_{key}"));
    if (&*target("OS"), &*target("ENV")) != ("linux", "gnu") {
        Some(ONLY_LINUX)
    } else if target("FEATURE").contains("crt-static") {
        Some("`crt-static` links libc statically")
    } else if variable("TARGET").ends_with("san")
        || variable("CARGO_ENCODED_RUSTFLAGS").contains("sanitize")
    {
        Some("it was built with a sanitizer")
    } else {
        env::var_os("CARGO_CFG_MIRI").map(|_| "it runs under Miri")
    }
}

#[cfg(all(
    feature = "whole-program",
    target_arch = "x86_64",
    target_os = "linux",
    target_env = "gnu"
))]
mod driver {
    use std::process::ExitCode;
    use std::{env, fs};

    use causal_driver::whole::{run_as_shim, twin};

    pub fn run_if_called_as_one() -> Option<ExitCode> {
        let failure = |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        };
        let status = run_as_shim().map(|outcome| outcome.unwrap_or_else(failure));
        status.or_else(|| twin::run_if_called_as_program().then_some(ExitCode::SUCCESS))
    }

    /// Returns the path of the copy.
    pub fn keep() -> Result<String, &'static str> {
        let path = format!("{}/{}", super::variable("OUT_DIR"), twin::PROGRAM);
        // A copy that is still running cannot be written to.
        _ = fs::remove_file(&path);
        env::current_exe()
            .and_then(|own| fs::copy(own, &path))
            .unwrap_or_else(|error| panic!("cannot write {path}: {error}"));
        Ok(path)
    }
}

#[cfg(not(all(
    feature = "whole-program",
    target_arch = "x86_64",
    target_os = "linux",
    target_env = "gnu"
)))]
mod driver {
    pub fn run_if_called_as_one() -> Option<std::process::ExitCode> {
        None
    }

    pub fn keep() -> Result<String, &'static str> {
        Err(super::ONLY_LINUX)
    }
}
