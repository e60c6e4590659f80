//! This program under three other names, standing between cargo and rustc, rustdoc and the linker.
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
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;

use session::{LINKER, RUSTC, RUSTDOC};

pub use flags::Flags;
pub use session::Session;

/// Does a shim's work, if this program was started under the name of one.
pub fn run_if_called_as_one() -> Option<Result<ExitCode>> {
    let mut arguments = env::args_os();
    let shim: fn(&Session, Vec<OsString>) -> Result<ExitCode> =
        match Path::new(&arguments.next()?).file_name()?.to_str()? {
            RUSTC => rustc::run,
            RUSTDOC => rustdoc::run,
            LINKER => linker::run,
            _ => return None,
        };
    Some(Session::inherited().and_then(|session| shim(&session, arguments.collect())))
}
