//! The `RUSTC_WRAPPER`.

use std::ffi::OsString;
use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::{env, io};

use anyhow::{Context, Result};

use super::flags::Flags;
use super::{SESSION_VARIABLE, STAMP_VARIABLE, Session, library};
use crate::whole::{TARGET, llvm, status_of};

pub fn run(session: &Session, mut arguments: Vec<OsString>) -> Result<ExitCode> {
    // Cargo puts rustc first, after a workspace wrapper such as clippy if there is one.
    let is_flag = |argument: &OsString| argument.to_string_lossy().starts_with(['-', '@']);
    let flags = arguments.split_off(arguments.iter().position(is_flag).unwrap_or(arguments.len()));
    let mut programs = session.rustc_wrapper.iter().map(OsString::from).chain(arguments);
    let mut rustc = Command::new(programs.next().context("no compiler was named")?);
    rustc.args(programs);

    let mut flags = Flags::parse(flags)?;
    let Some(unit) = Unit::of(session, &flags) else {
        let _file = flags.pass_to(&mut rustc)?;
        return status_of(&mut rustc);
    };
    flags.ask_for_bitcode(&mut rustc)?;
    if env::var_os("CARGO_PKG_NAME").is_some_and(|name| name == "causal-rt") {
        flags.push("--cfg=causal_whole_program".into());
    }
    let _file = flags.pass_to(&mut rustc)?;
    let status = status_of(&mut rustc)?;
    if status == ExitCode::SUCCESS {
        unit.finish(session, &flags)?;
    }
    Ok(status)
}

/// A crate that cargo compiles into the checked program.
struct Unit {
    folder: PathBuf,
    stem: String,
}

impl Unit {
    /// `None` for build scripts, procedural macros, the probes of build scripts, and the work of a
    /// cargo that a test has started.
    fn of(session: &Session, flags: &Flags) -> Option<Self> {
        let folder = PathBuf::from(flags.value("--out-dir")?);
        let name = flags.value("--crate-name")?;
        if flags.has("--test")
            && flags.value("--target").is_none()
            && folder.starts_with(&session.target_dir)
        {
            eprintln!(
                "warning: the tests of `{name}` are built for the compiler, and are not checked for races"
            );
        }
        let ours = flags.value("--target") == Some(TARGET)
            && folder.starts_with(session.target_dir.join(TARGET))
            && flags.values("--emit").any(|kinds| kinds.split(',').any(|kind| kind == "link"))
            && flags.value("-Cmetadata").is_some();
        let stem = format!("{name}{}", flags.value("-Cextra-filename").unwrap_or_default());
        ours.then_some(Unit { folder, stem })
    }

    fn finish(&self, session: &Session, flags: &Flags) -> Result<()> {
        let is_rlib = |kind: &str| matches!(kind, "lib" | "rlib");
        let (libraries, linked): (Vec<_>, Vec<_>) =
            flags.values("--crate-type").partition(|kind| is_rlib(kind));
        if !libraries.is_empty() {
            llvm::load(&session.installation.llvm)?;
            let rlib = self.folder.join(format!("lib{}.rlib", self.stem));
            library::compile(&rlib, &rlib, flags.opt_level())?;
        }
        let only_rlib = !libraries.is_empty() && linked.is_empty();
        self.depend_on(if only_rlib { STAMP_VARIABLE } else { SESSION_VARIABLE })
            .context("cannot add to rustc's list of dependencies")
    }

    /// Cargo does not know what a wrapper does, but rebuilds a crate when a variable in its
    /// dependency file changes.
    fn depend_on(&self, variable: &str) -> io::Result<()> {
        let value = env::var(variable).map_err(io::Error::other)?.replace('\\', "\\\\");
        let path = self.folder.join(format!("{}.d", self.stem));
        writeln!(OpenOptions::new().append(true).open(path)?, "\n# env-dep:{variable}={value}")
    }
}
