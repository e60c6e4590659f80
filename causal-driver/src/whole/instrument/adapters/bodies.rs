//! The bodies of `async` functions and blocks, on any executor.
//!
//! rustc turns each into a function that first loads the body's state. At an await it stores the number of that await there, and
//! the store has the await's line. The body's drop glue begins with the same load.

use causal_hooks::abi::FIRST_SUSPENDED_STATE;

use super::hooks::Hooks;
use crate::whole::instrument::symbols::split_outside_brackets;
use crate::whole::llvm::{Instruction, Scope, Value};

/// How debug information begins the names of such bodies, and of their types.
const PREFIX: &str = "{async_";

pub fn is_body(scope: Scope<'_>) -> bool {
    scope.short_name().starts_with(PREFIX.as_bytes())
}

pub fn drops_a_body(scope: Scope<'_>) -> bool {
    let name = str::from_utf8(scope.short_name()).unwrap_or_default();
    let ty = name.strip_prefix("drop_").and_then(|it| it.split_once('<')?.1.strip_suffix('>'));
    let is_path = |ty: &&str| {
        ty.contains(PREFIX) && ty.starts_with(|it: char| it.is_alphabetic() || it == '_')
    };
    let last = ty.filter(is_path).and_then(|ty| split_outside_brackets(ty, "::").pop());
    last.is_some_and(|it| it.starts_with(PREFIX))
}

/// Where the pointer in `address` comes from, and the constant offset from that pointer. Unoptimised code loads the
/// pointer from a local each time.
fn source(address: Value<'_>) -> Option<(Value<'_>, u64)> {
    let (base, offset) = match address.terms().as_deref() {
        Some(&[(base, 1), (index, size)]) => (base, index.as_integer()?.wrapping_mul(size)),
        _ => (address, 0),
    };
    match base.classify() {
        Instruction::Load { address, .. } if address.is_alloca() => Some((address, offset)),
        _ => (!base.is_alloca()).then_some((base, offset)),
    }
}

pub fn adapt(hooks: &Hooks<'_>) {
    let state = hooks.blocks[0].iter().find_map(|&load| match load.classify() {
        Instruction::Load { address, .. } if load.ty().is_integer() => {
            Some((load, address, source(address)?))
        }
        _ => None,
    });
    let Some((load, address, place)) = state else { return };
    hooks.notify_before(load.next().expect("a load ends no block"), "resume", &[address, load]);
    for store in hooks.instructions() {
        if let Instruction::Store { address, value, .. } = store.classify()
            && value.as_integer() >= Some(FIRST_SUSPENDED_STATE)
            && source(address) == Some(place)
        {
            hooks.notify_before(store, "suspend", &[address]);
        }
    }
}
