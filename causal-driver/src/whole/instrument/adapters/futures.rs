//! The adapters of async-task, on which smol's executors are built, and of futures' `LocalPool` and `select!`.

use causal_hooks::abi::TaskAddress;

use super::hooks::Hooks;
use crate::whole::instrument::symbols::Symbol;
use crate::whole::llvm::Instruction;

/// Whether a function of the crate `name` is an executor's own code.
pub fn is_executors(name: &str, path: impl FnOnce() -> String) -> bool {
    match name {
        "async_task" | "async_executor" | "futures_executor" | "mio" | "polling" => true,
        "futures_lite" => path().starts_with("futures_lite::future::block_on"),
        "async_io" => matches!(path().split("::").nth(1), Some("reactor" | "driver")),
        _ => false,
    }
}

pub fn adapt(hooks: &Hooks<'_>, symbol: &Symbol) {
    let Symbol::Function { owner, name, .. } = symbol else { return };
    match (&**owner, &**name) {
        ("async_task::raw::RawTask", "run") if hooks.has_signature("pb") => adapt_run(hooks),
        ("futures_task::future_obj::LocalFutureObj", "poll") if hooks.has_signature("ppb") => {
            hooks.poll_task(TaskAddress::OfFutureObject, hooks.parameters().pop(), || {})
        }
        ("futures_util::async_await::random", "gen_index") if hooks.has_signature("ii") => {
            hooks.replace_random_number()
        }
        _ => {}
    }
}

/// `run` queues a task again that was woken while it ran. The same call puts back a task that has not run.
fn adapt_run(hooks: &Hooks<'_>) {
    let is_schedule = |name: &str| matches!(Symbol::parse(name), Symbol::Function { owner, name, .. } if owner.starts_with("async_task::raw") && name == "schedule");
    let schedule = hooks.instructions().find_map(|call| match call.classify() {
        Instruction::Call { callee, mut arguments }
            if !arguments.is_empty() && is_schedule(&callee.name()) =>
        {
            arguments[0] = hooks.parameters()[0];
            // A further argument says that the task was woken while it ran, which sends it to the back of any queue.
            for flag in &mut arguments[1..] {
                *flag = flag.ty().is_boolean().then(|| flag.ty().constant(1))?;
            }
            Some((callee.name(), arguments, call.location()?))
        }
        _ => None,
    });
    if let Some((name, arguments, at)) = schedule {
        let requeue =
            || hooks.builder.call(&name, hooks.module.void(), &arguments).set_location(at);
        hooks.poll_task(TaskAddress::InBlock, None, requeue);
    }
}
