//! Tells the functions that may not be Rust's from those of libc and of the program.
//!
//! A module cannot know whether a function with an unmangled name is C, or Rust in another module. So each module that
//! uses one has a weak flag for it that says that it is unseen, and an instrumented module that defines it has a
//! flag that wins over those.

use std::sync::LazyLock;

use causal_hooks::abi::Visibility;
use libloading::Library;

use crate::whole::llvm::{Module, Value};

/// Those of libc's functions that keep no state, or whose effects are steps of a schedule.
const WITHOUT_EFFECT: &str = "memcmp bcmp memchr strlen __errno_location syscall sched_yield nanosleep \
    clock_nanosleep usleep _Unwind_Resume";

/// The names that a compiler's own code refers to, and that are no functions of the program's.
const OF_THE_COMPILER: &str = "_GLOBAL_OFFSET_TABLE_ __dso_handle __stack_chk_fail __stack_chk_guard __tls_get_addr \
    __gxx_personality_v0 __gcc_personality_v0";

/// How much the runtime sees of `function`, as far as its own module can tell.
pub fn visibility(function: Value<'_>) -> Visibility {
    let name = Some(function).filter(|it| it.is_function() && !it.is_definition()).map(Value::name);
    name.filter(|it| is_unmangled(it)).map_or(Visibility::Seen, |name| visibility_of_import(&name))
}

/// How much the runtime sees of the symbol `name`, if no instrumented code is known to define it.
pub fn visibility_of_import(name: &str) -> Visibility {
    let is_among = |names: &str| names.split_whitespace().any(|it| it == name);
    match name.strip_prefix("__causal_libc_") {
        Some(name) => visibility_of_import(name),
        // These two give the address of code that no other call names.
        None if is_among("dlsym dlvsym") => Visibility::Unseen,
        None if name.starts_with("__causal_") => Visibility::Seen,
        None if is_among(WITHOUT_EFFECT) || is_among(OF_THE_COMPILER) => Visibility::Seen,
        None if is_the_systems(name) || is_allocator_of_cpp(name) => Visibility::HasState,
        None => Visibility::Unseen,
    }
}

/// Whether `name` is an `operator new` or an `operator delete`.
fn is_allocator_of_cpp(name: &str) -> bool {
    ["_Znw", "_Zna", "_Zdl", "_Zda"].iter().any(|start| name.starts_with(start))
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

/// The symbol of the byte that holds the [`Visibility`] of `function`.
pub fn flag_name(function: &str) -> String {
    format!("causal.visibility.{function}")
}

/// The address of the flag of `function`.
pub fn flag<'m>(module: &'m Module, function: &str) -> Value<'m> {
    module.variable(&flag_name(function)).unwrap_or_else(|| {
        let flag = module.add_bytes(&flag_name(function), &[Visibility::Unseen as u8]);
        flag.make_weak();
        flag
    })
}

/// Sets the flag of `function`, which is instrumented, if other modules may take it for foreign.
pub fn declare_instrumented(module: &Module, function: Value<'_>) {
    if function.is_exported() && is_unmangled(&function.name()) {
        module.add_bytes(&flag_name(&function.name()), &[Visibility::Seen as u8]);
    }
}
