//! The `RUSTC_WRAPPER`.

use std::env;
use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};

use super::flags::Flags;
use super::objects::ObjectCache;
use super::session::{
    HOST_STAMP_VARIABLE, LINK_STAMP_VARIABLE, OBJECTS_VARIABLE, SCRIPT_STAMP_VARIABLE,
    STAMP_VARIABLE, Session,
};
use super::shared_build::SharedBuild;
use crate::tool::status_of;
use crate::whole::{llvm, native};

pub fn run(session: &Session, mut arguments: Vec<OsString>) -> Result<ExitCode> {
    // Cargo puts rustc first, after a workspace wrapper such as clippy if there is one.
    let is_flag = |argument: &OsString| argument.to_string_lossy().starts_with(['-', '@']);
    let flags = arguments.split_off(arguments.iter().position(is_flag).unwrap_or(arguments.len()));
    let wrapper = session.rustc_wrapper.iter().cloned();
    let programs = Vec::from_iter(wrapper.chain(arguments.into_iter().map(PathBuf::from)));
    let mut rustc = Command::new(programs.first().context("no compiler was named")?);
    rustc.args(&programs[1..]);

    let mut flags = Flags::parse(flags)?;
    let unit = Unit::of(session, &flags);
    match &unit {
        Some(Unit { is_for_host: true, .. }) => {
            session.host_flags.iter().for_each(|flag| flags.push(flag.into()))
        }
        Some(unit) => {
            flags.ask_for_bitcode(&mut rustc)?;
            rustc.envs(unit.objects(&flags, "linked").map(|folder| (OBJECTS_VARIABLE, folder)));
            if env::var_os("CARGO_PKG_NAME").is_some_and(|name| name == "causal-rt") {
                flags.push("--cfg=causal_whole_program".into());
            }
        }
        None => {}
    }
    let shared = unit.as_ref().filter(|_| SharedBuild::applies(&flags)).and_then(|unit| {
        flags.forget_incremental();
        // Nobody debugs these in a twin, and their variables and types would take most of its folder.
        let debuginfo = if unit.is_for_host { "none" } else { "line-tables-only" };
        flags.push(format!("-Cdebuginfo={debuginfo}").into());
        SharedBuild::new(session, &programs, &flags, &unit.folder, &unit.stem).ok()
    });
    // The cache only saves time, so any failure to use it leaves the work to rustc.
    if shared.as_ref().is_some_and(|shared| shared.restore().is_ok()) {
        return Ok(ExitCode::SUCCESS);
    }
    let _file = flags.pass_to(&mut rustc)?;
    let status = status_of(&mut rustc)?;
    if let Some(unit) = unit.as_ref().filter(|_| status == ExitCode::SUCCESS) {
        unit.finish(session, &flags)?;
        _ = shared.map(|shared| shared.store());
    }
    Ok(status)
}

/// A crate that cargo compiles.
struct Unit {
    folder: PathBuf,
    stem: String,
    /// Whether the crate is for a build script or a macro, and so not part of the checked program.
    is_for_host: bool,
}

impl Unit {
    /// Returns `None` for the probes of build scripts, and the work of a cargo that a test has started.
    fn of(session: &Session, flags: &Flags) -> Option<Self> {
        let (folder, name) =
            (PathBuf::from(flags.value("--out-dir")?), flags.value("--crate-name")?);
        let is_for_host = flags.value("--target").is_none();
        let is_ours = folder.starts_with(&session.target_dir)
            && folder.starts_with(session.checked_folder()) != is_for_host
            && flags.values("--emit").any(|kinds| kinds.split(',').any(|kind| kind == "link"))
            && flags.value("-Cmetadata").is_some();
        if is_ours && is_for_host && flags.has("--test") {
            eprintln!(
                "warning: the tests of `{name}` are built for the compiler, and are not checked for races"
            );
        }
        let stem = format!("{name}{}", flags.value("-Cextra-filename").unwrap_or_default());
        is_ours.then_some(Unit { folder, stem, is_for_host })
    }

    /// The folder for the objects of one of its outputs, if it is built incrementally.
    fn objects(&self, flags: &Flags, output: &str) -> Option<PathBuf> {
        let incremental = Path::new(flags.value("-Cincremental")?);
        Some(incremental.join(format!("causal.{output}.{}", self.stem)))
    }

    fn finish(&self, session: &Session, flags: &Flags) -> Result<()> {
        let is_rlib = |kind: &str| matches!(kind, "lib" | "rlib");
        let has_rlib = flags.values("--crate-type").any(is_rlib);
        if has_rlib && !self.is_for_host {
            llvm::load(&session.installation.llvm)?;
            let rlib = self.folder.join(format!("lib{}.rlib", self.stem));
            let objects = ObjectCache::new(self.objects(flags, "library"), flags.opt_level());
            objects.compile_library(&rlib, &rlib, &session.native)?;
        }
        let only_rlib = has_rlib && flags.values("--crate-type").all(is_rlib);
        let is_script = self.is_for_host && self.stem.starts_with("build_script_");
        // Cargo caps the lints of every package whose files do not change.
        if is_script && flags.value("--cap-lints").is_none_or(|level| level != "allow") {
            let package = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
            self.depend_on_files(&native::sources_in(&package))?;
        }
        let stamp = match (self.is_for_host, only_rlib) {
            (true, _) if is_script => SCRIPT_STAMP_VARIABLE,
            (true, _) => HOST_STAMP_VARIABLE,
            (false, true) => STAMP_VARIABLE,
            (false, false) => LINK_STAMP_VARIABLE,
        };
        self.depend_on(stamp).context("cannot add to rustc's list of dependencies")
    }

    /// Cargo reads the files of the first rule in a dependency file.
    fn depend_on_files(&self, files: &[PathBuf]) -> io::Result<()> {
        let names = files.iter().filter_map(|file| file.to_str()).filter(|it| !it.contains('\n'));
        let added = String::from_iter(names.map(|name| format!(" {}", name.replace(' ', "\\ "))));
        let rules = fs::read_to_string(self.dependency_file())?;
        fs::write(self.dependency_file(), rules.replacen('\n', &(added + "\n"), 1))
    }

    fn dependency_file(&self) -> PathBuf {
        self.folder.join(format!("{}.d", self.stem))
    }

    /// Cargo does not know what a wrapper does, but rebuilds a crate when a variable in its
    /// dependency file changes.
    fn depend_on(&self, variable: &str) -> io::Result<()> {
        let value = env::var(variable).map_err(io::Error::other)?.replace('\\', "\\\\");
        let path = self.dependency_file();

        writeln!(OpenOptions::new().append(true).open(path)?, "\n# env-dep:{variable}={value}")
    }
}
