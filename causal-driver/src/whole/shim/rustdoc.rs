//! The `RUSTDOC`, since rustdoc compiles doctests without asking cargo or its wrapper.

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use anyhow::Result;

use super::flags::Flags;
use super::session::{DOCTEST_VARIABLE, Session};
use crate::tool::status_of;

pub fn run(session: &Session, arguments: Vec<OsString>) -> Result<ExitCode> {
    let (mut rustdoc, mut flags) = (Command::new(&session.rustdoc), Flags::parse(arguments)?);
    let folder = session.target_dir.to_string_lossy();
    if flags.has("--test") && flags.values("-L").any(|path| path.contains(&*folder)) {
        let name = flags.value("--crate-name").unwrap_or_default().to_owned();
        if flags.value("--target") == Some(&session.installation.target) {
            flags.ask_for_bitcode(&mut rustdoc)?;
            rustdoc.env(DOCTEST_VARIABLE, name);
        } else {
            eprintln!("warning: the doctests of `{name}` are not checked for races");
        }
    }
    let _file = flags.pass_to(&mut rustdoc)?;
    status_of(&mut rustdoc)
}
