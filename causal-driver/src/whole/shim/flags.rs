//! Reads and changes the command line of rustc or rustdoc.

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::session::{LINKER, LINKER_VARIABLE, session_file};
use crate::tool::Unsupported;
use crate::whole::install::Toolchain;
use crate::whole::llvm::OptLevel;

pub struct Flags {
    arguments: Vec<OsString>,
    /// Whether the arguments came in a file. Cargo passes a command line that is too long so, and so must we.
    in_file: bool,
}

impl Flags {
    /// Spells each codegen option as the one argument `-Cname=value`.
    pub fn parse(given: Vec<OsString>) -> Result<Self> {
        let mut flags = Flags { arguments: Vec::new(), in_file: false };
        for argument in given {
            match argument.to_str().and_then(|text| text.strip_prefix('@')) {
                Some(path) => {
                    let text =
                        fs::read_to_string(path).with_context(|| format!("cannot read {path}"))?;
                    text.lines().for_each(|line| flags.push(line.into()));
                    flags.in_file = true;
                }
                None => flags.push(argument),
            }
        }
        Ok(flags)
    }

    pub fn push(&mut self, argument: OsString) {
        let long_form = argument.to_str().and_then(|text| text.strip_prefix("--codegen="));
        match (self.arguments.last_mut(), long_form) {
            (Some(last), _) if last == "-C" || last == "-Z" => last.push(argument),
            (_, Some(option)) => self.arguments.push(format!("-C{option}").into()),
            _ if argument == "--codegen" => self.arguments.push("-C".into()),
            _ => self.arguments.push(argument),
        }
    }

    pub fn has(&self, flag: &str) -> bool {
        self.arguments.iter().any(|argument| argument == flag)
    }

    /// Every value of `name`, given as `name value` or as `name=value`.
    pub fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.arguments.iter().enumerate().filter_map(move |(index, argument)| {
            match argument.to_str()?.strip_prefix(name)? {
                "" => self.arguments.get(index + 1)?.to_str(),
                rest => rest.strip_prefix('='),
            }
        })
    }

    pub fn value<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        self.values(name).last()
    }

    pub fn opt_level(&self) -> OptLevel {
        let implied = if self.has("-O") { "3" } else { "0" };
        OptLevel::from_flag(self.value("-Copt-level").unwrap_or(implied))
    }

    /// Asks for unoptimised bitcode with line tables, linked through the shim, and sets `cfg(causal)`.
    pub fn ask_for_bitcode(&mut self, command: &mut Command) -> Result<()> {
        self.refuse_conflicts().context(Unsupported)?;
        command.env(LINKER_VARIABLE, self.value("-Clinker").unwrap_or("cc"));
        let mut added = vec!["-Clinker-plugin-lto", "-Cno-prepopulate-passes", "--cfg=causal"];
        // The first `--check-cfg` would turn the check on for every other name too.
        added.extend(self.value("--check-cfg").map(|_| "--check-cfg=cfg(causal)"));
        if self.opt_level() != OptLevel::None {
            // Units are optimised apart, so with several nothing would be inlined across them.
            added.push("-Ccodegen-units=1");
        }
        let debuginfo = self.value("-Cdebuginfo").unwrap_or("0");
        if matches!(debuginfo, "0" | "none" | "line-directives-only") && !self.has("-g") {
            added.push("-Cdebuginfo=line-tables-only");
        }
        if self.value("-Cstrip") == Some("symbols") {
            // Reports name a static by its symbol.
            added.push("-Cstrip=debuginfo");
        }
        let dropped = ["-Clinker", "-Clinker-plugin-lto", "-Clto", "-Csplit-debuginfo"];
        self.arguments.retain(|argument| {
            let name = argument.to_str().and_then(|text| text.split('=').next());
            !name.is_some_and(|name| dropped.contains(&name))
        });
        self.arguments.extend(added.into_iter().map(OsString::from));
        self.arguments.push(joined("-Clinker=", &session_file()?.with_file_name(LINKER)));
        Ok(())
    }

    /// Has rustc keep no incremental state.
    pub fn forget_incremental(&mut self) {
        self.arguments.retain(|argument| !argument.as_bytes().starts_with(b"-Cincremental="));
    }

    /// The arguments, without those that differ between two builds of the same library.
    pub fn that_shape_a_library(&self) -> impl Iterator<Item = Cow<'_, str>> {
        const IGNORED: [&str; 3] = ["-Clinker=", "--diagnostic-width=", "--json="];
        let arguments = self.arguments.iter().map(|argument| argument.to_string_lossy());
        arguments.filter(|argument| !IGNORED.iter().any(|start| argument.starts_with(start)))
    }

    /// Refuses, before anything is built, the user's flags that would fail a build later.
    pub fn check_rustflags(rustflags: &[String], toolchain: &Toolchain) -> Result<()> {
        let flags = Flags::parse(rustflags.iter().map(OsString::from).collect())?;
        flags.refuse_conflicts()?;
        let is_on = |value: &str| !matches!(value, "n" | "no" | "off" | "false");
        if flags.has("-Cprefer-dynamic") || flags.value("-Cprefer-dynamic").is_some_and(is_on) {
            bail!("`-Cprefer-dynamic` links a std that is not instrumented");
        }
        if let Some(sysroot) = flags.value("--sysroot")
            && !fs::canonicalize(sysroot).is_ok_and(|sysroot| {
                toolchain.std.canonicalize().is_ok_and(|std| std.starts_with(sysroot))
            })
        {
            bail!("`--sysroot {sysroot}` among the flags names another std than rustc's own");
        }
        Ok(())
    }

    fn refuse_conflicts(&self) -> Result<()> {
        if self.values("-Ctarget-feature").any(|features| features.contains("+crt-static")) {
            bail!("`crt-static` links libc statically, and Causal must stand in front of it");
        }
        if let Some(sanitizer) = self.value("-Zsanitizer") {
            bail!("`-Zsanitizer={sanitizer}` instruments the program too");
        }
        if let Some(backend) = self.value("-Zcodegen-backend").filter(|&name| name != "llvm") {
            bail!("the `{backend}` backend makes no LLVM bitcode");
        }
        Ok(())
    }

    /// Adds the flags to `command`. The file that is returned must outlive it.
    pub fn pass_to(&self, command: &mut Command) -> Result<Option<NamedTempFile>> {
        if !self.in_file {
            command.args(&self.arguments);
            return Ok(None);
        }
        let mut file = NamedTempFile::new()?;
        let lines: Vec<&[u8]> = self.arguments.iter().map(|argument| argument.as_bytes()).collect();
        file.write_all(&lines.join(&b'\n'))?;
        command.arg(joined("@", file.path()));
        Ok(Some(file))
    }
}

/// One argument, made of `prefix` and `path`.
pub fn joined(prefix: &str, path: &Path) -> OsString {
    OsString::from_iter([prefix.as_ref(), path.as_os_str()])
}
