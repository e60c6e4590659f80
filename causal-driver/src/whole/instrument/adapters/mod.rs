//! Calls the runtime from async code: from each `async` body, and from the few functions of each executor that Causal knows.
//!
//! This runs before the optimiser, while those functions still have their names and their parameters. A function that is not
//! found, or has another signature, is left alone. The runtime then sees futures that no known executor polls, and says so.

mod bodies;
mod futures;
mod hooks;
mod tokio;

use causal_hooks::abi::AsyncRole;

use super::symbols::Symbol;
use crate::whole::llvm::{Module, Scope, Value};
use hooks::Hooks;

/// The crates that executors use and that act for their callers.
const HELPERS: [&str; 11] = [
    "parking_lot",
    "parking_lot_core",
    "lock_api",
    "parking",
    "concurrent_queue",
    "crossbeam_utils",
    "slab",
    "futures_task",
    "futures_core",
    "futures_util",
    "pin_project_lite",
];

/// What the function of `scope` is to async code.
pub fn role(scope: Scope<'_>) -> Option<AsyncRole> {
    let path = || {
        let symbol = String::from_utf8_lossy(scope.function_name());
        format!("{:#}", rustc_demangle::demangle(&symbol)).trim_start_matches('<').to_owned()
    };
    let role = match str::from_utf8(scope.crate_name()).ok()? {
        "core" | "alloc" | "std" => return None,
        "tokio" => Some(tokio::role(&path())),
        name if HELPERS.contains(&name) => Some(AsyncRole::Helper),
        name => futures::is_executors(name, path).then_some(AsyncRole::Executor),
    };
    match role {
        None | Some(AsyncRole::Helper | AsyncRole::Primitive) if bodies::is_body(scope) => {
            Some(AsyncRole::Body)
        }
        _ => role,
    }
}

pub fn adapt<'m>(module: &'m Module, function: Value<'m>) {
    let Some(scope) = function.scope() else { return };
    let hooks = || Hooks::new(module, function);
    if bodies::is_body(scope) || bodies::drops_a_body(scope) {
        bodies::adapt(&hooks());
        return tokio::adapt_yield(&hooks(), scope);
    }
    let adapt = match scope.crate_name() {
        b"tokio" => tokio::adapt,
        b"core" if scope.short_name().ends_with(b"::Sleep>") => tokio::adapt,
        b"async_task" | b"futures_task" | b"futures_util" => futures::adapt,
        _ => return,
    };
    adapt(&hooks(), &Symbol::parse(&function.name()));
}
