//! What the executable knows of itself, and was told by its environment.

use std::env;
use std::ffi::CStr;
use std::sync::LazyLock;

use causal_engine::event::StdOperation;
use causal_engine::harness::{self, Options};
use causal_engine::trace::Tracer;

use crate::protocol::{COMMAND_VARIABLE, PLAIN_STD_VARIABLE, Program, Settings};

/// Set by merged doctests for the process that runs one of them.
const DOCTEST_NUMBER: &str = "RUSTDOC_DOCTEST_RUN_NB_TEST";

/// Whether this copy of the runtime is in a shared library, where it checks nothing. It only lets
/// instrumented libraries load into programs that are not checked.
pub fn is_inactive() -> bool {
    linked_json().is_empty()
}

pub fn settings() -> &'static Settings {
    static SETTINGS: LazyLock<Settings> = LazyLock::new(|| match is_inactive() {
        true => Settings::default(),
        false => serde_json::from_slice(linked_json().to_bytes())
            .expect("one release wrote and reads it"),
    });
    &SETTINGS
}

#[cfg(causal_runtime)]
fn linked_json() -> &'static CStr {
    unsafe extern "C" {
        static __causal_settings: std::ffi::c_char;
    }
    // SAFETY: the linker's shim defines it as a C string.
    unsafe { CStr::from_ptr(&raw const __causal_settings) }
}

#[cfg(not(causal_runtime))]
fn linked_json() -> &'static CStr {
    c""
}

/// The families of std's primitives that are turned off. The error names one that does not exist.
pub fn plain_std() -> &'static Result<Vec<&'static str>, String> {
    static FAMILIES: LazyLock<Result<Vec<&str>, String>> = LazyLock::new(|| {
        let variable = env::var(PLAIN_STD_VARIABLE).unwrap_or_default();
        let names = variable.split(',').map(str::trim).filter(|it| !it.is_empty());
        let family = |name: &str| {
            StdOperation::FAMILIES.into_iter().find(|&it| it == name).ok_or_else(|| {
                let all = StdOperation::FAMILIES.join(", ");
                format!("{PLAIN_STD_VARIABLE} holds {name:?}, which is not one of {all}")
            })
        };
        names.chain(settings().plain_std.iter().map(String::as_str)).map(family).collect()
    });
    &FAMILIES
}

/// Whether `operation` follows the model of std. Otherwise it runs as plain atomics and futex calls.
pub fn follows_model(operation: StdOperation) -> bool {
    !plain_std().as_ref().is_ok_and(|families| families.contains(&operation.family()))
}

/// Whether `main` is libtest's, and not itself the thing to check.
pub fn is_harness() -> bool {
    match settings().program {
        Program::Tests => true,
        Program::MergedDoctests => env::var_os(DOCTEST_NUMBER).is_none(),
        Program::Plain | Program::Doctest => false,
    }
}

/// What reports call the threads that belong to no test.
pub fn name() -> String {
    match (env::var(DOCTEST_NUMBER), &settings().doctest) {
        (Ok(number), _) => format!("doctest {number}"),
        (_, Some(file)) if settings().program == Program::Doctest => format!("doctest in {file}"),
        _ => "main".to_owned(),
    }
}

/// The command that runs `test` again, or with `None` the whole program.
pub fn command(test: Option<&str>) -> String {
    let own = || env::args_os().map(|word| word.to_string_lossy().into_owned());
    let cargo = env::var(COMMAND_VARIABLE).ok();
    let Some(test) = test else { return cargo.unwrap_or_else(|| shell_words::join(own())) };
    let start = cargo.map_or_else(|| shell_words::join(own().take(1)), |cargo| cargo + " --");
    let is_ignored = own().any(|word| word == "--ignored" || word == "--include-ignored");
    let ignored = if is_ignored { " --include-ignored" } else { "" };
    format!("{start} --exact {}{ignored}", shell_words::quote(test))
}

/// The tracer for the runs of `test`, in whichever process. A bad variable was refused at the start.
pub fn tracer(test: &str) -> Tracer {
    let settings = harness::Settings::read(&Options::default());
    settings.map(|settings| Tracer::shared(&settings.trace, test)).unwrap_or_default()
}
