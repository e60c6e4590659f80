//! Puts each file of tests/cases inside `#[causal::instrument]`, keeping its line numbers. The files
//! themselves stay plain, since they are also run natively and as whole programs.

use std::path::Path;
use std::{env, fs, io};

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
    Ok(())
}
