//! Makes an instrumented standard library from the bitcode inside the toolchain's own rlibs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use object::{Object, ObjectSection};

use super::toolchain::Toolchain;
use crate::bundle::HOOKS;
use crate::tool::output_of;
use crate::whole::archive::{self, Member};
use crate::whole::instrument::{self, Origin};

/// The crates that touch a program's memory or synchronise. The rest of the sysroot reads
/// backtraces and command lines.
const CRATES: [&str; 6] = ["std", "test", "core", "alloc", "hashbrown", "std_detect"];

/// Writes the rlibs to `folder`, under their own names.
pub fn build(toolchain: &Toolchain, folder: &Path) -> Result<()> {
    archive::in_parallel(CRATES, |name| {
        let rlib = find(&toolchain.std, name)?;
        let origin = if name == "test" { Origin::Libtest } else { Origin::Std };
        let mut members = archive::read(&rlib)?;
        for member in members.iter_mut().filter(|member| member.name.ends_with(".rcgu.o")) {
            member.data = embedded_bitcode(&member.data)
                .and_then(|bitcode| instrument::compile(bitcode, origin))
                .with_context(|| format!("cannot instrument {}", rlib.display()))?;
        }
        if origin == Origin::Libtest {
            members.push(harness(toolchain, folder)?);
        }
        archive::write(&folder.join(rlib.file_name().unwrap_or_default()), members)?;
        eprintln!("Instrumented {name}");
        Ok(())
    })
}

fn find(folder: &Path, name: &str) -> Result<PathBuf> {
    let prefix = format!("lib{name}-");
    let files =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut found: Vec<PathBuf> = files
        .flatten()
        .filter(|file| file.file_name().to_string_lossy().starts_with(&prefix))
        .map(|file| file.path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "rlib"))
        .collect();
    ensure!(found.len() == 1, "{} has {} rlibs of `{name}`", folder.display(), found.len());
    Ok(found.remove(0))
}

fn embedded_bitcode(object: &[u8]) -> Result<&[u8]> {
    let file = object::File::parse(object)?;
    Ok(file.section_by_name(".llvmbc").context("it holds no bitcode")?.data()?)
}

/// Compiles the one part of the runtime that shares the program's std, to live inside libtest.
fn harness(toolchain: &Toolchain, folder: &Path) -> Result<Member> {
    let sources = tempfile::tempdir_in(folder)?;
    HOOKS.extract(&sources)?;
    let bitcode = sources.path().join("harness.bc");
    output_of(
        Command::new(&toolchain.rustc)
            .args(["--edition=2024", "--crate-type=rlib", "--crate-name=causal_harness"])
            .args(["--emit=llvm-bc", "-Copt-level=2", "-Cdebuginfo=line-tables-only", "-o"])
            .args([&bitcode, &sources.path().join("harness.rs")]),
    )?;
    let data = instrument::compile(&fs::read(&bitcode)?, Origin::Std)?;

    Ok(Member { name: "causal_harness.o".to_owned(), data })
}
