//! Finds the memory that cannot be part of a race: constants, and locals whose address stays in
//! their function. The place for a function's result counts as one of its locals.

use std::collections::HashMap;

use super::symbols::{self, Symbol};
use crate::whole::llvm::{Instruction, Value};

pub struct EscapeAnalysis<'m> {
    /// The place for the function's result. Its caller checks that.
    result: Option<Value<'m>>,
    escapes: HashMap<Value<'m>, bool>,
}

impl<'m> EscapeAnalysis<'m> {
    pub fn new(function: Value<'m>) -> Self {
        let result = function.parameter(0).filter(|_| {
            function.size_of_result_parameter().is_some()
                && !symbols::checks_its_result(&function.name())
        });
        EscapeAnalysis { result, escapes: HashMap::new() }
    }

    pub fn may_race(&mut self, address: Value<'m>) -> bool {
        let mut object = address;
        loop {
            match object.classify() {
                Instruction::Offset { base } => object = base,
                _ if object.is_alloca() || Some(object) == self.result => {
                    return *self.escapes.entry(object).or_insert_with(|| escapes(object));
                }
                _ => return !object.is_constant_variable() && !is_coverage_counter(object),
            }
        }
    }
}

/// `-Cinstrument-coverage` counts in statics that threads share, and the program never reads them.
pub fn is_coverage_counter(address: Value<'_>) -> bool {
    match address.classify() {
        Instruction::Offset { base } => is_coverage_counter(base),
        _ => address.is_definition() && address.name().starts_with("__profc_"),
    }
}

/// Whether `call` is assembly with no instruction or result, which can neither keep an address nor order threads.
pub fn is_black_box(call: Value<'_>, callee: Value<'_>) -> bool {
    callee.as_assembly().is_some_and(|text| text.is_empty()) && call.users().next().is_none()
}

fn escapes(pointer: Value<'_>) -> bool {
    pointer.users().any(|user| match user.classify() {
        Instruction::Load { .. } | Instruction::Compare => false,
        Instruction::Store { value, address, .. } => value == pointer && !is_write_only(address),
        Instruction::Offset { .. } => escapes(user),
        Instruction::Call { callee, .. } if is_black_box(user, callee) => false,
        // The place for a result is no variable of the callee's, which could lend it only until it returns.
        Instruction::Call { arguments, .. }
            if user.size_of_indirect_result().is_some() && !arguments[1..].contains(&pointer) =>
        {
            false
        }
        Instruction::Call { callee, .. } => !only_borrows(&callee.name()),
        _ => true,
    })
}

/// Whether the function `symbol` is known to use its pointers only on the calling thread, and only until it returns.
fn only_borrows(symbol: &str) -> bool {
    const INTRINSICS: [&str; 4] =
        ["llvm.lifetime.", "llvm.memcpy.", "llvm.memmove.", "llvm.memset."];
    // Unoptimised code passes temporaries to these all the time. `assert_eq!` only prints its operands, as it panics.
    const OF_STD: [&str; 6] = [
        "core::panicking::assert_failed",
        "core::option::Option::is_some",
        "core::option::Option::is_none",
        "core::result::Result::is_ok",
        "core::result::Result::is_err",
        "core::core_arch::",
    ];
    INTRINSICS.iter().any(|it| symbol.starts_with(it))
        || symbol.contains("4core")
            && Symbol::parse(symbol).inherent_path().is_some_and(|path| {
                OF_STD.iter().any(|it| path == *it || it.ends_with("::") && path.starts_with(it))
            })
}

/// Whether `slot` is a local that nothing reads, as are those that hold variables for a debugger.
pub fn is_write_only(slot: Value<'_>) -> bool {
    let is_store_to_it = |user: Value<'_>| matches!(user.classify(), Instruction::Store { value, .. } if value != slot);
    slot.is_alloca() && slot.users().all(is_store_to_it)
}
