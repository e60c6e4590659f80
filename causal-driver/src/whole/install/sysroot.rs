//! Makes an instrumented standard library from the bitcode inside the toolchain's own rlibs.

use std::cmp::Reverse;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use object::{Object, ObjectSection, ObjectSymbol, SymbolScope};

use super::toolchain::Toolchain;
use crate::bundle::HOOKS;
use crate::tool::output_of;
use crate::whole::archive::{self, Member};
use crate::whole::instrument::{self, Origin};

/// The crates without which nothing can be checked.
const ESSENTIAL: [&str; 4] = ["std", "test", "core", "alloc"];

/// The crates that are known to touch no memory of a program's, but in their instances of std's generic
/// functions. A sysroot need not have them. Any crate that is not listed is instrumented in full.
const SUPPORT: &str = "addr2line adler2 cfg_if compiler_builtins getopts gimli libc memchr miniz_oxide object \
    panic_abort panic_unwind proc_macro profiler_builtins rustc_demangle rustc_literal_escaper unwind";

/// One of the toolchain's rlibs.
pub struct Rlib(pub PathBuf);

impl Rlib {
    pub fn crate_name(&self) -> &str {
        let stem = self.0.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
        stem.strip_prefix("lib").unwrap_or(stem).split('-').next().unwrap_or_default()
    }

    pub fn is_essential(&self) -> bool {
        ESSENTIAL.contains(&self.crate_name())
    }

    fn origin(&self) -> Origin {
        match self.crate_name() {
            "test" => Origin::Libtest,
            name if SUPPORT.split_whitespace().any(|it| it == name) => Origin::Support,
            _ => Origin::Std,
        }
    }

    /// The members of `all` that must be instrumented. That is all of a crate's Rust code or none, since its members share
    /// symbols that their bitcode does not define.
    fn to_instrument<'a>(&self, all: &'a mut [Member]) -> Result<Vec<&'a mut Member>> {
        let code = Vec::from_iter(all.iter_mut().filter(|it| it.name.ends_with(".rcgu.o")));
        let mut is_needed = self.origin() != Origin::Support;
        for member in &code {
            is_needed = is_needed || exports_stds_generics(&member.data)?;
        }
        Ok(if is_needed { code } else { Vec::new() })
    }

    /// The bitcode of each member that must be instrumented, or `None` for a member that has none.
    pub fn bitcode(&self) -> Result<Vec<Option<Vec<u8>>>> {
        let mut members = archive::read(&self.0)?;
        let copy = |member: &mut Member| Ok(embedded_bitcode(&member.data)?.map(<[u8]>::to_vec));
        let all =
            self.to_instrument(&mut members).and_then(|code| code.into_iter().map(copy).collect());
        all.with_context(|| format!("cannot read {}", self.0.display()))
    }

    /// Outside the essential crates, a member with no bitcode stays as it is, and `preflight` warns of it.
    fn instrumented_members(&self, printers: &[String]) -> Result<Vec<Member>> {
        let mut members = archive::read(&self.0)?;
        let mut instrument = || {
            for member in self.to_instrument(&mut members)? {
                match embedded_bitcode(&member.data)? {
                    Some(bitcode) => {
                        member.data = instrument::compile(bitcode, self.origin(), printers)?
                    }
                    None => ensure!(!self.is_essential(), "it holds no bitcode"),
                }
            }
            Ok(())
        };
        instrument().with_context(|| format!("cannot instrument {}", self.0.display()))?;
        Ok(members)
    }

    /// Writes the instrumented rlib to `folder`, under its own name.
    pub fn instrument_into(&self, folder: &Path) -> Result<()> {
        archive::write(&self.path_in(folder), self.instrumented_members(&[])?)
    }

    pub fn path_in(&self, folder: &Path) -> PathBuf {
        folder.join(self.0.file_name().unwrap_or_default())
    }
}

/// The rlibs that rustc links into a test, the largest first so that threads share the work evenly.
pub fn linked_rlibs(toolchain: &Toolchain) -> Result<Vec<Rlib>> {
    let (folder, mut rustc) = (tempfile::tempdir()?, toolchain.rustc_command());
    fs::write(folder.path().join("empty.rs"), "")?;
    rustc.args(["--test", "-Clinker=true", "--print=link-args", "--out-dir"]).arg(folder.path());
    let arguments = output_of(rustc.arg(folder.path().join("empty.rs")))
        .context("this toolchain cannot build a test")?;
    let names = arguments.split(['"', '/']).filter(|word| word.ends_with(".rlib"));
    let mut rlibs = Vec::from_iter(names.map(|name| Rlib(toolchain.std.join(name))));
    for name in ESSENTIAL {
        let is_there = rlibs.iter().any(|rlib| rlib.crate_name() == name && rlib.0.is_file());
        ensure!(is_there, "a test links no rlib of `{name}` from {}", toolchain.std.display());
    }
    rlibs.sort_by_cached_key(|rlib| {
        (Reverse(rlib.0.metadata().map_or(0, |it| it.len())), rlib.0.clone())
    });
    rlibs.dedup_by(|one, other| one.0 == other.0);
    Ok(rlibs)
}

/// Writes the rlibs that a test links to `folder`, under their own names.
pub fn build(toolchain: &Toolchain, folder: &Path) -> Result<()> {
    let printers = instrument::printers(&bitcode_of(toolchain, folder, "printing.rs")?)?;
    archive::in_parallel(linked_rlibs(toolchain)?, |rlib| {
        let mut members = rlib.instrumented_members(&printers)?;
        if rlib.origin() == Origin::Libtest {
            let bitcode = bitcode_of(toolchain, folder, "harness.rs")?;
            let data = instrument::compile(&bitcode, Origin::Std, &[])?;
            members.push(Member { name: "causal_harness.o".to_owned(), data });
        }
        archive::write(&rlib.path_in(folder), members)?;
        if rlib.is_essential() {
            eprintln!("Instrumented {}", rlib.crate_name());
        }
        Ok(())
    })
}

fn embedded_bitcode(object: &[u8]) -> Result<Option<&[u8]>> {
    let file = object::File::parse(object)?;
    let section = file.section_by_name(".llvmbc").map(|section| section.data()).transpose()?;
    Ok(section.filter(|bitcode| !bitcode.is_empty()))
}

fn exports_stds_generics(object: &[u8]) -> Result<bool> {
    // rustc lets no other crate use an instance that is hidden.
    Ok(object::File::parse(object)?.symbols().any(|it| {
        it.scope() == SymbolScope::Dynamic
            && it.is_definition()
            && it.name().is_ok_and(instrument::is_stds)
    }))
}

/// Compiles the calls of std's printing macros, or the harness: the one part of the runtime that shares the
/// program's std, and lives inside libtest.
fn bitcode_of(toolchain: &Toolchain, folder: &Path, root: &str) -> Result<Vec<u8>> {
    let sources = tempfile::tempdir_in(folder)?;
    HOOKS.extract(&sources)?;
    fs::write(sources.path().join("printing.rs"), instrument::PRINTING)?;
    let bitcode = sources.path().join("crate.bc");
    // A report shortens this path as it does those of std, and the temporary folder would tell a reader nothing.
    let mut remapping = OsString::from(sources.path());
    remapping.push("=/rustc/causal/causal-hooks/src");
    output_of(
        toolchain
            .rustc_command()
            .arg("--remap-path-prefix")
            .arg(remapping)
            .args(["--edition=2024", "--crate-type=rlib", "--crate-name=causal_harness"])
            .args(["--emit=llvm-bc", "-Copt-level=2", "-Cdebuginfo=line-tables-only", "-o"])
            .args([&bitcode, &sources.path().join(root)]),
    )?;
    Ok(fs::read(&bitcode)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crate_that_is_not_known_is_instrumented_in_full() {
        let origin = |name: &str| Rlib(format!("/a-b/lib{name}-0f.rlib").into()).origin();
        assert!(origin("gimli") == Origin::Support && origin("test") == Origin::Libtest);
        assert!(origin("new_part_of_std") == Origin::Std);
    }
}
