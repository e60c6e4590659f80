//! This program under other names, standing between cargo and rustc, rustdoc, the linker and the C compilers.
//!
//! rustc is made to write unoptimised bitcode where it would write object files. A library's is
//! compiled as soon as rustc ends, an executable's just before it is linked. Each shim runs the
//! tool it stands for, so the user's flags, wrapper and linker stay in force.

mod flags;
mod linker;
mod objects;
mod rustc;
mod rustdoc;
mod session;
mod shared_build;

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::native::{Compiler, NativeStore};
use crate::tool::path_variable;
use session::{LINKER, RUSTC, RUSTDOC};

pub use flags::Flags;
pub use session::Session;

/// Does a shim's work, if this program was started under the name of one.
pub fn run_if_called_as_one() -> Option<Result<ExitCode>> {
    let mut arguments = env::args_os();
    let program = PathBuf::from(arguments.next()?);
    if let Some(compiler) = Compiler::called_as(&program) {
        return Some(compiler.run(arguments.collect(), store_of_build_script));
    }
    let shim: fn(&Session, Vec<OsString>) -> Result<ExitCode> =
        match program.file_name()?.to_str()? {
            RUSTC => rustc::run,
            RUSTDOC => rustdoc::run,
            LINKER => linker::run,
            _ => return None,
        };
    Some(Session::inherited().and_then(|session| shim(&session, arguments.collect())))
}

/// The store for C, if this process runs under the build script of a crate in the checked program.
fn store_of_build_script() -> Option<NativeStore> {
    // A test has `OUT_DIR` too, and not this variable.
    env::var_os("NUM_JOBS")?;
    let session = Session::inherited().ok()?;
    path_variable("OUT_DIR")?.starts_with(session.checked_folder()).then_some(session.native)
}
