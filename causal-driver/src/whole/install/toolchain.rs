//! Finds out whether the user's toolchain can be instrumented, and where its parts are.

use std::collections::BTreeMap;
use std::fs;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};

use crate::tool::{Unsupported, output_of, path_variable};
use crate::whole::processor::{self, Processor};

/// Names a libLLVM to use in place of the one that rustc loads.
pub const LLVM_VARIABLE: &str = "CAUSAL_LLVM";

/// The oldest minor version of Rust that compiles the runtime.
const OLDEST_RUST: u32 = 95;

#[derive(Clone, Debug, Hash)]
pub struct Toolchain {
    /// All that `rustc -vV` says.
    version: String,
    pub release: String,
    pub rustc: PathBuf,
    /// The triple of the programs that are built.
    pub target: &'static str,
    /// The folder of the standard library's rlibs.
    pub std: PathBuf,
    pub llvm: PathBuf,
    /// The sizes of libLLVM and of std's rlibs, so that the cache notices one that was replaced.
    sizes: BTreeMap<PathBuf, u64>,
}

impl Toolchain {
    pub fn detect(rustc: &Path, processor: &Processor) -> Result<Self> {
        let version = output_of(Command::new(rustc).arg("-vV"))?;
        let (release, llvm_version) = check(&version).context(Unsupported)?;
        let sysroot = output_of(Command::new(rustc).args(["--print", "sysroot"]))?;
        let sysroot = Path::new(sysroot.trim_end());
        // A proxy picks its toolchain by the current folder, and the runtime is built elsewhere.
        let own_rustc = Some(sysroot.join("bin/rustc")).filter(|path| path.is_file());
        let rustc = own_rustc.unwrap_or_else(|| rustc.to_owned());
        let llvm = chosen_llvm()?
            .or_else(|| loaded_llvm(&rustc))
            .unwrap_or_else(|| system_llvm(llvm_version));
        let target = processor.triple;
        let std = sysroot.join("lib/rustlib").join(target).join("lib");
        let release = release.to_owned();
        Ok(Toolchain { version, release, rustc, target, sizes: sizes(&llvm, &std), std, llvm })
    }

    /// The usual toolchain, or the one that `scripts/dev toolchains` names.
    #[cfg(test)]
    pub fn under_test() -> Self {
        let host = processor::of_triple(&format!("{}-unknown-linux-gnu", std::env::consts::ARCH));
        Toolchain::detect(&path_variable("TESTED_RUSTC").unwrap_or("rustc".into()), host.unwrap())
            .unwrap()
    }

    /// A command that compiles for the target.
    pub fn rustc_command(&self) -> Command {
        let mut rustc = Command::new(&self.rustc);
        rustc.args(["--target", self.target]);
        rustc
    }

    pub fn llvm_major_version(&self) -> Option<u32> {
        check(&self.version).ok()?.1.split('.').next()?.parse().ok()
    }

    /// Adds to an error of libLLVM's how to choose another.
    pub fn blame_llvm(&self, error: anyhow::Error) -> anyhow::Error {
        let wanted = self.llvm_major_version().unwrap_or_default();
        anyhow!(
            "{error:#}\nhelp: Rust {} needs a libLLVM of version {wanted} or later, which \
             {LLVM_VARIABLE} can name; this was {}",
            self.release,
            self.llvm.display()
        )
    }
}

fn sizes(llvm: &Path, std: &Path) -> BTreeMap<PathBuf, u64> {
    let files = fs::read_dir(std).into_iter().flatten().flatten().map(|file| file.path());
    let rlibs = files.filter(|path| path.extension().is_some_and(|it| it == "rlib"));
    let with_size = |path: PathBuf| path.metadata().ok().map(|metadata| (path, metadata.len()));
    rlibs.chain([llvm.to_owned()]).filter_map(with_size).collect()
}

/// Returns the versions of Rust and of LLVM.
fn check(version: &str) -> Result<(&str, &str)> {
    let field = |name: &str| version.lines().find_map(|line| line.strip_prefix(name));
    let host = field("host: ").context("`rustc -vV` names no host")?;
    processor::of_triple(host).map_err(|error| anyhow!("this toolchain's host is {error}"))?;
    let release = field("release: ").context("`rustc -vV` names no release")?;
    let minor = release.split('.').nth(1).and_then(|minor| minor.parse::<u32>().ok());
    ensure!(minor >= Some(OLDEST_RUST), "Rust {release} is older than 1.{OLDEST_RUST}");
    Ok((release, field("LLVM version: ").context("this rustc does not use LLVM")?))
}

/// The library that the user has chosen. A wrong choice is their error, and no limit of Causal's.
fn chosen_llvm() -> Result<Option<PathBuf>> {
    let Some(path) = path_variable(LLVM_VARIABLE) else { return Ok(None) };
    let found = fs::canonicalize(&path).ok().filter(|path| path.is_file());
    found.map(Some).with_context(|| format!("{LLVM_VARIABLE} names no file: {}", path.display()))
}

/// The libLLVM that `rustc` loads. glibc's loader says which, whatever the wrapper scripts, run
/// paths and variables that lead to it.
fn loaded_llvm(rustc: &Path) -> Option<PathBuf> {
    let mut command = Command::new(rustc);
    let output = command.arg("-vV").env("LD_DEBUG", "libs").env_remove("LD_DEBUG_OUTPUT").output();
    fs::canonicalize(llvm_in_log(&String::from_utf8_lossy(&output.ok()?.stderr))?).ok()
}

fn llvm_in_log(log: &str) -> Option<&str> {
    let libraries = log.lines().filter_map(|line| Some(line.split_once("calling init: ")?.1));
    libraries.rev().find(|path| {
        let name = path.rsplit('/').next().unwrap_or(path);
        name.starts_with("libLLVM.") || name.starts_with("libLLVM-")
    })
}

/// For a rustc that has LLVM linked into it, the loader may find a library of the same version.
fn system_llvm(version: &str) -> PathBuf {
    let major_minor = version.rsplit_once('.').map_or(version, |(start, _)| start);
    format!("libLLVM.so.{major_minor}").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn llvm_is_the_library_that_the_loader_initialised() {
        let log = "  7:\t  trying file=/usr/lib/libLLVM.so.22.1\n\
                     7:\tcalling init: /libLLVM-22/lib/libz.so.1\n\
                     7:\tcalling init: /nix/store/a b-llvm/lib/libLLVM.so.22.1\n\
                     7:\tcalling init: /libLLVM-22/lib/librustc_driver-0.so\n";
        assert_eq!(llvm_in_log(log), Some("/nix/store/a b-llvm/lib/libLLVM.so.22.1"));
        assert_eq!(llvm_in_log("  7:\tcalling init: /lib/libc.so.6\n"), None);
    }

    #[test]
    fn an_unusable_toolchain_is_refused_with_its_cause() {
        const HOST: &str = "aarch64-unknown-linux-gnu";
        let good = format!("host: {HOST}\nrelease: 1.97.0-nightly\nLLVM version: 22.1.4\n");
        assert_eq!(check(&good).unwrap(), ("1.97.0-nightly", "22.1.4"));
        for (from, to, cause) in [
            (HOST, "aarch64-apple-darwin", "host is aarch64-apple-darwin"),
            ("1.97.0-nightly", "1.80.1", "Rust 1.80.1 is older than 1.95"),
            ("LLVM", "Cranelift", "does not use LLVM"),
        ] {
            let error = check(&good.replace(from, to)).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
