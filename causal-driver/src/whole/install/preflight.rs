//! Finds out within seconds, before the long builds, whether a toolchain can be instrumented.

use std::fs::File;

use anyhow::{Context, Result, ensure};
use object::ReadCache;

use super::sysroot::{self, Rlib};
use super::toolchain::Toolchain;
use crate::whole::llvm::{self, Module, OptLevel};
use crate::whole::processor;

/// Loads libLLVM. The error says why the toolchain cannot work; the warnings say what will work less well.
pub fn check(toolchain: &Toolchain) -> Result<Vec<String>> {
    let mut warnings = check_llvm(toolchain).map_err(|error| toolchain.blame_llvm(error))?;
    for rlib in sysroot::linked_rlibs(toolchain)? {
        warnings.extend(missing_bitcode(&rlib)?);
        // `alloc` is the smallest crate with code of every usual kind.
        if rlib.crate_name() == "alloc" && !has_lines(toolchain, &rlib)? {
            warnings.push(
                "this toolchain's std has no debug information, so the reads in its compiled code \
                 are not checked"
                    .to_owned(),
            );
        }
    }
    Ok(warnings)
}

fn check_llvm(toolchain: &Toolchain) -> Result<Vec<String>> {
    // The loader would map a truncated library, and the process would die on reading it.
    if let Ok(file) = File::open(&toolchain.llvm) {
        object::File::parse(&ReadCache::new(file)).with_context(|| {
            format!("{} is not a whole shared library", toolchain.llvm.display())
        })?;
    }
    llvm::load(&toolchain.llvm)?;
    let own = llvm::major_version();
    ensure!(Some(own) >= toolchain.llvm_major_version(), "LLVM {own} cannot read rustc's bitcode");
    let processor = processor::of_triple(toolchain.target)?;
    llvm::check_code_generation(processor)?;
    llvm::ignored_restraints(processor)
}

/// A warning if some of the crate cannot be instrumented, or an error if the crate is essential.
pub fn missing_bitcode(rlib: &Rlib) -> Result<Option<String>> {
    let (lacks_bitcode, path) = (rlib.bitcode()?.contains(&None), rlib.0.display());
    ensure!(
        !(lacks_bitcode && rlib.is_essential()),
        "{path} holds no bitcode, so this toolchain's std cannot be instrumented\n\
         help: a toolchain from rustup has it"
    );
    Ok(lacks_bitcode
        .then(|| format!("{path} holds no bitcode, so its accesses and atomics are not seen")))
}

/// Has LLVM read the crate's bitcode, and returns whether that has source lines.
fn has_lines(toolchain: &Toolchain, rlib: &Rlib) -> Result<bool> {
    let mut has_lines = false;
    for bitcode in rlib.bitcode()?.iter().flatten() {
        let module = Module::parse(bitcode, OptLevel::None)
            .with_context(|| format!("cannot read {}", rlib.0.display()))
            .map_err(|error| toolchain.blame_llvm(error))?;
        has_lines |= module.functions().any(|function| function.scope().is_some());
    }
    Ok(has_lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_toolchain_passes_and_its_code_can_be_instrumented() {
        let (toolchain, folder) = (Toolchain::under_test(), tempfile::tempdir().unwrap());
        assert_eq!(check(&toolchain).unwrap(), [""; 0]);
        let rlibs = sysroot::linked_rlibs(&toolchain).unwrap();
        let alloc = rlibs.iter().find(|rlib| rlib.crate_name() == "alloc").unwrap();
        alloc.instrument_into(folder.path()).unwrap();
        let copy = std::fs::read(alloc.path_in(folder.path())).unwrap();
        assert!(String::from_utf8_lossy(&copy).contains("__causal_"));
    }
}
