//! Hands an executable's tests over to `cargo causal test --budget`, which must know all of them before it shares its time.

use std::env;

use super::{events, program, role};
use crate::protocol::{ENLIST_VARIABLE, Event, Invocation, Program};

/// Under a budget, ends the process after saying how cargo has started it. Any other kind of program runs as usual.
pub fn if_asked() {
    let settings = program::settings();
    if env::var_os(ENLIST_VARIABLE).is_none() {
        return;
    }
    // SAFETY: the process has one thread. A test executable that this program starts is not cargo's to run.
    unsafe { env::remove_var(ENLIST_VARIABLE) };
    if let (Program::Tests, Ok(path), Ok(folder)) =
        (settings.program, env::current_exe(), env::current_dir())
    {
        let invocation = Invocation {
            package: settings.package.clone(),
            target: settings.target.clone(),
            runner: settings.runner.clone(),
            path: path.into(),
            folder: folder.into(),
            arguments: env::args_os().skip(1).collect(),
            variables: env::vars_os().collect(),
        };
        // If `cargo causal` cannot be told, the tests run here, so that none is lost.
        if events::append(&Event::Enlisted(invocation)).is_ok() {
            role::quit(0);
        }
    }
}
