//! Puts each file of tests/cases inside `#[causal::instrument]`, keeping its line numbers. The files
//! themselves stay plain, since they are also run natively and as whole programs.

use std::path::Path;
use std::{env, fs, io};

/// These get the same in a build for loom, which checks them in tests/subjects/internals.
const LOCK_FREE_PARTS: [&str; 11] = [
    "clock/vector",
    "detect/intern",
    "detect/record",
    "detect/shadow/board",
    "detect/shadow/cell",
    "detect/shadow/entries",
    "detect/shadow/lock",
    "detect/shadow/spill",
    "detect/shadow/table",
    "sync/mutex",
    "sync/poison",
];

fn main() -> io::Result<()> {
    let out = env::var_os("OUT_DIR").expect("cargo sets it");
    for name in ["help", "verdicts", "schedules"] {
        let path = format!("tests/cases/{name}.rs");
        println!("cargo::rerun-if-changed={path}");
        let source = fs::read_to_string(path)?;
        let module =
            format!("#[allow(clippy::all)] #[causal::instrument] mod {name} {{ {source}}}");
        fs::write(Path::new(&out).join(format!("{name}.rs")), module)?;
    }
    if env::var_os("CARGO_CFG_LOOM").is_some() {
        for part in LOCK_FREE_PARTS {
            let (path, name) = (format!("causal-rt/src/{part}.rs"), part.rsplit('/').next());
            println!("cargo::rerun-if-changed={path}");
            let source = fs::read_to_string(path)?.replace("crate::", "crate::internals::");
            let name = name.unwrap_or(part);
            let module = format!("#[causal::instrument] pub mod {name} {{ {source}}}");
            fs::write(Path::new(&out).join(format!("{name}.rs")), module)?;
        }
    }
    Ok(())
}
