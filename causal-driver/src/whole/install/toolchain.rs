//! Finds out whether the user's toolchain can be instrumented, and where its parts are.

use std::fs;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::tool::output_of;

pub const TARGET: &str = "x86_64-unknown-linux-gnu";

/// The oldest minor version of Rust that compiles the runtime.
const OLDEST_RUST: u32 = 95;

#[derive(Clone, Debug, Hash)]
pub struct Toolchain {
    /// All that `rustc -vV` says.
    version: String,
    pub release: String,
    pub rustc: PathBuf,
    /// The folder of the standard library's rlibs.
    pub std: PathBuf,
    pub llvm: PathBuf,
}

impl Toolchain {
    pub fn detect(rustc: &Path) -> Result<Self> {
        let version = output_of(Command::new(rustc).arg("-vV"))?;
        let (release, llvm_version) = check(&version)?;
        let (release, llvm_version) = (release.to_owned(), llvm_version.to_owned());
        let sysroot = output_of(Command::new(rustc).args(["--print", "sysroot"]))?;
        let sysroot = Path::new(sysroot.trim_end());
        // A proxy picks its toolchain by the current folder, and the runtime is built elsewhere.
        let own_rustc = Some(sysroot.join("bin/rustc")).filter(|path| path.is_file());
        Ok(Toolchain {
            version,
            release,
            rustc: own_rustc.unwrap_or_else(|| rustc.to_owned()),
            std: sysroot.join("lib/rustlib").join(TARGET).join("lib"),
            llvm: find_llvm(sysroot, &llvm_version),
        })
    }
}

/// Returns the versions of Rust and of LLVM.
fn check(version: &str) -> Result<(&str, &str)> {
    let field = |name: &str| version.lines().find_map(|line| line.strip_prefix(name));
    let host = field("host: ").context("`rustc -vV` names no host")?;
    ensure!(host == TARGET, "this toolchain's host is {host}, and only {TARGET} is supported");
    let release = field("release: ").context("`rustc -vV` names no release")?;
    let minor = release.split('.').nth(1).and_then(|minor| minor.parse::<u32>().ok());
    ensure!(minor >= Some(OLDEST_RUST), "Rust {release} is older than 1.{OLDEST_RUST}");
    Ok((release, field("LLVM version: ").context("this rustc does not use LLVM")?))
}

/// rustup ships libLLVM in the sysroot; a distribution's is left for the loader to find.
fn find_llvm(sysroot: &Path, version: &str) -> PathBuf {
    let major_minor = version.rsplit_once('.').map_or(version, |(start, _)| start);
    let name = format!("libLLVM.so.{major_minor}");
    let mut files = fs::read_dir(sysroot.join("lib")).into_iter().flatten().flatten();
    files
        .find(|file| file.file_name().to_string_lossy().starts_with(&name))
        .map_or_else(|| name.clone().into(), |file| file.path())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unusable_toolchain_is_refused_with_its_cause() {
        let good = format!("host: {TARGET}\nrelease: 1.97.0-nightly\nLLVM version: 22.1.4\n");
        assert_eq!(check(&good).unwrap(), ("1.97.0-nightly", "22.1.4"));
        for (from, to, cause) in [
            (TARGET, "aarch64-apple-darwin", "host is aarch64-apple-darwin"),
            ("1.97.0-nightly", "1.80.1", "Rust 1.80.1 is older than 1.95"),
            ("LLVM", "Cranelift", "does not use LLVM"),
        ] {
            let error = check(&good.replace(from, to)).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
