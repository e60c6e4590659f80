//! Embeds the sources of the runtime crates, which `cargo causal` builds with the user's toolchain.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

const CRATES: [&str; 3] = ["causal-hooks", "causal-macros", "causal-rt"];

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    for name in CRATES {
        let root = directory_in(&format!("DEP_{}_SOURCES", name.to_uppercase().replace('-', "_")));
        for entry in ["Cargo.toml", "build.rs", "src"] {
            println!("cargo::rerun-if-changed={}", root.join(entry).display());
            collect(&root.join(entry), format!("{name}/{entry}"), &mut files)?;
        }
    }
    // A packaged crate has its own lock file and inherits nothing; a checkout has a workspace.
    let own = directory_in("CARGO_MANIFEST_DIR");
    let shared: &[&str] = match own.join("Cargo.toml.orig").exists() {
        true => &["Cargo.lock"],
        false => &["../Cargo.lock", "../Cargo.toml"],
    };
    for entry in shared.iter().filter(|entry| own.join(entry).exists()) {
        println!("cargo::rerun-if-changed={}", own.join(entry).display());
        files.push((entry.trim_start_matches("../").to_owned(), own.join(entry)));
    }
    files.sort();
    println!("cargo::rustc-env=CAUSAL_INSTRUMENTER_HASH={:016x}", instrumenter_hash(&own, &files)?);

    let mut table = String::from("&[\n");
    for (name, path) in files {
        writeln!(table, "({name:?}, include_bytes!({path:?})),").map_err(io::Error::other)?;
    }
    fs::write(directory_in("OUT_DIR").join("bundle.rs"), table + "]")
}

/// Covers all that shapes instrumented code, so that no cache outlives a change to it.
fn instrumenter_hash(own: &Path, bundled: &[(String, PathBuf)]) -> io::Result<u64> {
    let shared =
        ["causal-hooks/src/abi.rs", "causal-hooks/src/harness.rs", "causal-hooks/src/verdict.rs"];
    let mut files = bundled.to_vec();
    files.retain(|(name, _)| shared.contains(&name.as_str()));
    for part in ["install", "instrument", "llvm", "shim"] {
        let folder = own.join("src/whole").join(part);
        println!("cargo::rerun-if-changed={}", folder.display());
        collect(&folder, part.to_owned(), &mut files)?;
    }
    files.sort();
    let mut hasher = DefaultHasher::new();
    for (_, path) in files {
        hasher.write(&fs::read(path)?);
    }
    Ok(hasher.finish())
}

fn directory_in(variable: &str) -> PathBuf {
    env::var_os(variable).unwrap_or_else(|| panic!("cargo did not set {variable}")).into()
}

fn collect(path: &Path, name: String, files: &mut Vec<(String, PathBuf)>) -> io::Result<()> {
    if !path.is_dir() {
        files.push((name, path.to_owned()));
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        collect(&entry.path(), format!("{name}/{}", entry.file_name().display()), files)?;
    }
    Ok(())
}
