//! The adapter of tokio, from 1.20 on.

use std::collections::HashSet;

use causal_hooks::abi::{AsyncRole, TaskAddress};

use super::hooks::Hooks;
use crate::whole::instrument::symbols::Symbol;
use crate::whole::llvm::{Instruction, Location, Scope, Value};

/// The modules of the executor. Before 1.22 its drivers were outside `runtime`.
const EXECUTOR: &str = "runtime:: task::local:: task::spawn:: task::blocking:: task::yield_now:: park:: \
    io::driver:: signal:: process::imp::driver:: process::imp::orphan:: time::driver::Driver time::driver::entry:: \
    time::driver::handle:: time::driver::wheel:: time::clock::";

/// The rest of tokio acts for its caller: the executor has channels and locks of its own.
pub fn role(path: &str) -> AsyncRole {
    let is_executors = path
        .strip_prefix("tokio::")
        .is_some_and(|path| EXECUTOR.split(' ').any(|it| path.starts_with(it)));
    if is_executors { AsyncRole::Executor } else { AsyncRole::Primitive }
}

pub fn adapt(hooks: &Hooks<'_>, symbol: &Symbol) {
    let (owner, name) = match symbol {
        Symbol::Function { owner, name, .. } => (owner, &**name),
        Symbol::DropGlue(paths) if paths.len() == 1 => (&paths[0], "drop glue"),
        Symbol::DropGlue(_) => return,
    };
    let has = |signatures: &[&str]| signatures.iter().any(|it| hooks.has_signature(it));
    match (owner.strip_prefix("tokio::").unwrap_or_default(), name) {
        // A blocking task cannot be queued again.
        ("runtime::task::harness", "poll_future")
            if has(&["ppb", "pppb", "ppipb"]) && !is_blocking(hooks) =>
        {
            hooks.poll_task(TaskAddress::InBlock, hooks.parameters().pop(), || {})
        }
        ("macros::support" | "util::rand", "thread_rng_n") if has(&["ii"]) => {
            hooks.replace_random_number()
        }
        ("time::sleep::Sleep" | "time::driver::sleep::Sleep", _) => match name {
            "poll" if has(&["ppb"]) => hooks.on_return("timer_polled", &[0]),
            "drop glue" if has(&["p-"]) => hooks.on_entry("timer_dropped", &[0]),
            _ => {}
        },
        ("sync::batch_semaphore::Semaphore", _) => match name {
            "poll_acquire" if has(&["ppipbi", "ppippi"]) => {
                hooks.on_return("lock_requested", &[0, 2, 3])
            }
            "try_acquire" if has(&["pii"]) => hooks.on_return("lock_tried", &[0, 1]),
            "release" if has(&["pi-"]) => hooks.on_entry("lock_released", &[0, 1]),
            _ => {}
        },
        ("sync::batch_semaphore::Acquire", "poll") if has(&["ppi"]) => {
            hooks.on_entry("begin_request", &[]);
            hooks.on_return("request_polled", &[0]);
        }
        ("sync::batch_semaphore::Acquire", "drop") if has(&["p-"]) => {
            hooks.on_entry("request_dropped", &[0])
        }
        _ => {}
    }
    adapt_budget(hooks);
}

/// tokio polls the future of a `block_on` before any task that has yielded. That future is in no queue, so it is held
/// back inside its own `yield_now`. After any other wait, an empty budget does the same.
pub fn adapt_yield(hooks: &Hooks<'_>, body: Scope<'_>) {
    if contains(body.function_name(), "5tokio4task9yield_now9yield_now")
        && hooks.has_signature("ppb")
    {
        let (boolean, context) = (hooks.module.integer(1), hooks.parameters()[1]);
        let pending = hooks.builder.return_early_if(hooks.function, || {
            (hooks.call("holds_thread_back", boolean, &[context], None), boolean.constant(1))
        });
        hooks.builder.ret(pending);
    }
}

fn contains(text: &[u8], part: &str) -> bool {
    text.windows(part.len()).any(|it| it == part.as_bytes())
}

fn is_blocking(hooks: &Hooks<'_>) -> bool {
    hooks.function.scope().is_some_and(|it| contains(it.short_name(), "BlockingTask<"))
}

/// The cell that `instruction` reads by `Cell::get`, and where that was called. rustc may have inlined it.
fn cell_read_by(instruction: Value<'_>) -> Option<(Value<'_>, Location<'_>)> {
    let is_get = |symbol: &[u8]| contains(symbol, "4core4cell") && contains(symbol, "3get");
    let at = instruction.location()?;
    match instruction.classify() {
        Instruction::Call { callee, arguments } if is_get(callee.name().as_bytes()) => {
            Some((*arguments.first()?, at))
        }
        Instruction::Load { address, .. } if instruction.ty().size() == 1 => {
            Some((address, at.inlined_at().filter(|_| is_get(at.scope().function_name()))?))
        }
        _ => None,
    }
}

/// Tells the runtime of the first read of the cooperative budget in each of the two closures that test it. They are
/// small, and so may have been inlined anywhere in tokio.
fn adapt_budget(hooks: &Hooks<'_>) {
    let mut seen = HashSet::new();
    for instruction in hooks.instructions() {
        let Some((cell, at)) = cell_read_by(instruction) else { continue };
        let is_in = |name| contains(at.scope().function_name(), name);
        let spends = is_in("4coop12poll_proceed");
        if (spends || is_in("4coop20has_budget_remaining"))
            && seen.insert((spends, at.inlined_at().map(Location::id)))
        {
            hooks.notify_before(
                instruction,
                "read_budget",
                &[cell, hooks.module.word(spends.into())],
            );
        }
    }
}
