//! Tells the functions that may not be Rust's from those of libc and of the program.
//!
//! A module cannot know whether a function with an unmangled name is C, or Rust in another module. So each module that
//! uses one has a weak flag for it that says no, and a module that defines it has a flag that says yes.

use std::sync::LazyLock;

use libloading::Library;

use crate::whole::llvm::{Module, Value};

/// Those of libc's functions that keep no state, or whose effects are steps of a schedule.
const WITHOUT_EFFECT: &str = "memcmp bcmp memchr strlen __errno_location syscall sched_yield nanosleep \
    clock_nanosleep usleep _Unwind_Resume";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Callee {
    /// The runtime sees all that the function does.
    Seen,
    /// A function of the system's, which may keep state.
    System,
    Foreign,
}

impl Callee {
    pub fn of(function: Value<'_>) -> Callee {
        let name =
            Some(function).filter(|it| it.is_function() && !it.is_definition()).map(Value::name);
        match name.as_deref().filter(|it| is_unmangled(it)) {
            None => Callee::Seen,
            // These two give the address of code that no other call names.
            Some("dlsym" | "dlvsym") => Callee::Foreign,
            Some(name) if WITHOUT_EFFECT.split_whitespace().any(|it| it == name) => Callee::Seen,
            Some(name) if is_the_systems(name) => Callee::System,
            Some(_) => Callee::Foreign,
        }
    }
}

fn is_unmangled(name: &str) -> bool {
    let is_ours =
        ["llvm.", "__rust", "rust_", "__causal_", "causal."].iter().any(|it| name.starts_with(it));
    !is_ours && rustc_demangle::try_demangle(name).is_err()
}

fn is_the_systems(name: &str) -> bool {
    static LIBRARIES: LazyLock<Vec<Library>> = LazyLock::new(|| {
        let names = "libc.so.6 libm.so.6 libpthread.so.0 libdl.so.2 librt.so.1 libgcc_s.so.1";
        // SAFETY: every Rust program may load these.
        names.split(' ').filter_map(|name| unsafe { Library::new(name) }.ok()).collect()
    });
    // SAFETY: the symbol is not used.
    LIBRARIES.iter().any(|library| unsafe { library.get::<*const ()>(name) }.is_ok())
}

fn flag_name(function: Value<'_>) -> String {
    format!("causal.is_instrumented.{}", function.name())
}

/// The address of a byte that says whether `function` is instrumented.
pub fn flag<'m>(module: &'m Module, function: Value<'m>) -> Value<'m> {
    module.variable(&flag_name(function)).unwrap_or_else(|| {
        let flag = module.add_bytes(&flag_name(function), &[0]);
        flag.make_weak();
        flag
    })
}

/// Sets the flag of `function`, which is instrumented, if other modules may take it for foreign.
pub fn declare_instrumented(module: &Module, function: Value<'_>) {
    if function.is_exported() && is_unmangled(&function.name()) {
        module.add_bytes(&flag_name(function), &[1]);
    }
}
