//! Puts each file of tests/cases inside `#[causal::instrument]`, keeping its line numbers. The files
//! themselves stay plain, since they are also run natively and as whole programs.

use std::path::Path;
use std::{env, fs, io};

/// These get the same, for tests/subjects/internals.
const LOCK_FREE_PARTS: [(&str, &str); 4] = [
    ("causal-engine/src/clock", "chunks maximum vector"),
    (
        "causal-engine/src/shadow",
        "access_set cell entries filled freed lock page range record repeat_table repeats spill summary table",
    ),
    ("causal-engine/src/sys", "hash_cache intern"),
    ("causal-rt/src/front/sync", "mutex poison"),
];

fn main() -> io::Result<()> {
    if env::var_os("DEP_CAUSAL_RT_SUPPORTED_LINUX").is_some() {
        println!("cargo::rustc-cfg=supported_linux");
    }
    let out = env::var_os("OUT_DIR").expect("cargo sets it");
    for name in ["exhaustive", "freed", "help", "lucky", "proofs", "rare", "schedules", "verdicts"]
    {
        let path = format!("tests/cases/{name}.rs");
        println!("cargo::rerun-if-changed={path}");
        let source = fs::read_to_string(path)?;
        let module =
            format!("#[allow(clippy::all)] #[causal::instrument] mod {name} {{ {source}}}");
        fs::write(Path::new(&out).join(format!("{name}.rs")), module)?;
    }
    let files = |(folder, names): (&'static str, &'static str)| {
        names.split(' ').map(move |name| (folder, name))
    };
    for (folder, name) in LOCK_FREE_PARTS.into_iter().flat_map(files) {
        let path = format!("{folder}/{name}.rs");
        println!("cargo::rerun-if-changed={path}");
        let source = fs::read_to_string(path)?
            .replace("causal_engine::", "crate::")
            .replace("crate::", "crate::internals::");
        let module = format!("#[causal::instrument] pub mod {name} {{ {source}}}");
        fs::write(Path::new(&out).join(format!("internal_{name}.rs")), module)?;
    }
    Ok(())
}
