//! Stands in for the C compilers, under their own names.
//!
//! A folder of links goes first on `PATH`, so a build script chooses its compiler and its flags just as it would
//! otherwise. A variable that names a compiler by its path gets a link of its own.

use std::ffi::{OsStr, OsString};
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result};

use super::compile::Compilation;
use super::store::NativeStore;
use crate::bundle::hash;
use crate::tool::status_of;

/// The name of each folder of links.
const FOLDER: &str = "causal-compilers";
/// Beside a link that stands for one path, a file with this extension holds that path.
const REAL: &str = "real";

/// Whether `name` is like `cc`, `g++`, `clang-19` or `x86_64-linux-gnu-gcc`.
fn is_compiler(name: &OsStr) -> bool {
    let name = name.to_str().unwrap_or_default();
    let name = name.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.' || it == '-');
    let last = name.rsplit('-').next().unwrap_or_default();
    ["cc", "c++", "gcc", "g++", "clang", "clang++"].contains(&last)
}

/// Whether the `cc` crate or CMake takes a compiler from the variable `name`, such as `CC`, `HOST_CXX` or `CC_<target>`.
fn names_compiler(name: &str) -> bool {
    let name = name.strip_prefix("HOST_").or(name.strip_prefix("TARGET_")).unwrap_or(name);
    matches!(name.split_once('_').map_or(name, |it| it.0), "CC" | "CXX")
}

/// The folders on `PATH`, without those of links.
fn search_path() -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).filter(|folder| !folder.ends_with(FOLDER)).collect()
}

/// Makes the build scripts under `cargo` run `program` in place of a compiler. The links keep their paths from
/// one build to the next, since CMake remembers them.
pub fn route_compilers(cargo: &mut Command, program: &Path, target_dir: &Path) -> Result<()> {
    let (folder, search_path) = (target_dir.join(FOLDER), search_path());
    let files = search_path.iter().flat_map(fs::read_dir).flatten().flatten();
    for name in files.map(|file| file.file_name()).filter(|name| is_compiler(name)) {
        link(program, &folder.join(name))?;
    }
    cargo.env("PATH", env::join_paths([folder.clone()].into_iter().chain(search_path))?);
    for (name, value) in env::vars_os().filter(|it| it.0.to_str().is_some_and(names_compiler)) {
        let mut words = Vec::from_iter(value.to_string_lossy().split(' ').map(PathBuf::from));
        let is_named = |word: &&mut PathBuf| {
            word.is_absolute() && word.is_file() && word.file_name().is_some_and(is_compiler)
        };
        // The `cc` crate would split a value with several words at the spaces in the link's path.
        let fits = words.len() == 1 || !folder.to_string_lossy().contains(' ');
        if let Some(real) = words.iter_mut().find(is_named).filter(|_| fits) {
            let own = folder.join(format!("{:016x}", hash(&real)));
            let own = own.join(real.file_name().unwrap_or_default());
            link(program, &own)?;
            link(real, &own.with_added_extension(REAL))?;
            *real = own;
            let words = Vec::from_iter(words.iter().map(|word| word.as_os_str()));
            cargo.env(name, words.join(OsStr::new(" ")));
        }
    }
    Ok(())
}

/// Makes a link, or replaces it with no moment at which another build would miss it.
fn link(original: &Path, path: &Path) -> Result<()> {
    if !fs::read_link(path).is_ok_and(|present| present == original) {
        let folder = path.parent().context("a link is in a folder")?;
        fs::create_dir_all(folder)?;
        tempfile::Builder::new().make_in(folder, |it| symlink(original, it))?.persist(path)?;
    }
    Ok(())
}

/// The compiler that this process stands for.
pub struct Compiler {
    /// The name or the path by which this process was started.
    called: PathBuf,
}

impl Compiler {
    pub fn called_as(program: &Path) -> Option<Compiler> {
        is_compiler(program.file_name()?).then(|| Compiler { called: program.to_owned() })
    }

    fn command(&self) -> Command {
        let by_path = fs::read_link(self.called.with_added_extension(REAL));
        let by_name = || self.called.file_name().unwrap_or_default().into();
        let mut command = Command::new(by_path.unwrap_or_else(|_| by_name()));
        // A compiler cache looks for the next compiler on `PATH`, and must not find this one again.
        command.envs(env::join_paths(search_path()).map(|path| ("PATH", path)));
        command
    }

    /// Runs the compiler. If that compiles a source file, `store` is asked whether and where a copy is wanted.
    pub fn run(
        &self,
        arguments: Vec<OsString>,
        store: impl FnOnce() -> Option<NativeStore>,
    ) -> Result<ExitCode> {
        let mut plain = self.command();
        plain.args(&arguments);
        let Some((compilation, store)) =
            Compilation::parse(&arguments).and_then(|it| Some((it, store()?)))
        else {
            let error = plain.exec();
            return Err(error).with_context(|| format!("cannot run `{}`", self.called.display()));
        };
        let status = status_of(&mut plain)?;
        if status == ExitCode::SUCCESS {
            // An object with no counterpart is named in a warning when it is linked.
            _ = compilation.store_counterparts(&|| self.command(), &store);
        }
        Ok(status)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compilers_and_their_variables_are_known_by_name() {
        for name in ["cc", "c++", "g++-12", "clang-19.1", "x86_64-linux-gnu-gcc"] {
            assert!(is_compiler(name.as_ref()), "{name}");
        }
        for name in ["gcc-ar", "clang-format-19", "ccache", "yacc", "cargo-causal"] {
            assert!(!is_compiler(name.as_ref()), "{name}");
        }
        assert!(["CC", "HOST_CXX", "CC_x86_64_unknown_linux_gnu"].into_iter().all(names_compiler));
        assert!(!["CXXFLAGS", "CCACHE_DIR", "HOST"].into_iter().any(names_compiler));
    }
}
