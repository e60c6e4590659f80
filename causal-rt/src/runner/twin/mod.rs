//! With the feature `whole-program`, runs in the executable's twin: the same target, instrumented.
//!
//! A test with the attribute starts the twin for itself alone, and the other tests stay native. A
//! closure cannot move to another process, so a program that calls `check` is replaced by its twin
//! as it starts. There only tests with the attribute, and checks, are judged.

#![allow(unused_imports, reason = "only the feature `tracing` uses some")]

mod bootstrap;
mod driver;
mod relay;

use std::panic;
use std::process::ExitCode;
use std::sync::Once;

use causal_engine::event::Site;
use causal_engine::harness::{self, FindingKind, Findings, Options, TestSpec, error_report};
use causal_engine::sys;

use self::driver::NoTwin;

pub use causal_engine::detect::spans::follow_span;
pub use causal_engine::detect::{allow_races, log_message};

#[doc(hidden)]
pub fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    let ended = match driver::twin() {
        Ok(twin) => match relay::run_test(twin, spec.path()).transpose() {
            Some(ended) => ended,
            None => return body(),
        },
        Err(NoTwin::Failed(cause)) => Err(cause.clone()),
        Err(NoTwin::Unsupported(cause)) => {
            warn_of_no_check(cause);
            // The test's body might hang, and would not panic as the test expects.
            let awaited = spec.should_panic.filter(|text| FindingKind::is_any_named_by(text));
            return awaited.map_or_else(body, |text| panic::resume_unwind(Box::new(text)));
        }
    };
    match (ended, spec.should_panic) {
        (Ok(true), None) | (Ok(false), Some(_)) => ExitCode::SUCCESS,
        (Ok(_), text) => panic::resume_unwind(Box::new(text.unwrap_or("the checked test failed"))),
        (Err(cause), _) => spec.fail(
            &error_report(format!("Causal cannot check `{}`: {cause}", spec.path())).for_stderr(),
        ),
    }
}

/// This function is reached only if the twin could not replace this program.
pub fn check(_: Options, site: Site, body: impl FnMut() + Send) -> Result<Findings, String> {
    // Only a program that instantiates this function gets the constructor.
    #[cfg(supported_linux)]
    // SAFETY: the block emits no instruction, and the constructor is a C function that needs no arguments.
    unsafe {
        std::arch::asm!(
            ".pushsection .init_array,\"aw\",@init_array",
            ".p2align 3",
            ".quad {}",
            ".popsection",
            sym relay::replace_process,
            options(nomem, nostack, preserves_flags),
        );
    }
    match driver::twin() {
        Err(NoTwin::Unsupported(cause)) => warn_of_no_check(cause),
        Err(NoTwin::Failed(cause)) => {
            return Err(format!("Causal cannot check this program: {cause}"));
        }
        Ok(twin) => return Err(format!("Causal cannot run {}", twin.path.display())),
    }
    harness::check(Options::default(), site, body)
}

pub fn with_own_engine(model: impl FnOnce()) {
    model();
}

fn warn_of_no_check(cause: &str) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        sys::say(&format!(
            "warning: these tests run, but are not checked for data races: {cause}\n"
        ))
    });
}
