//! Finds the memory that cannot be part of a race: constants, and locals whose address stays in
//! their function.

use std::collections::HashMap;

use crate::whole::llvm::{Instruction, Value};

#[derive(Default)]
pub struct EscapeAnalysis<'m> {
    escapes: HashMap<Value<'m>, bool>,
}

impl<'m> EscapeAnalysis<'m> {
    pub fn may_race(&mut self, address: Value<'m>) -> bool {
        let mut object = address;
        loop {
            match object.classify() {
                Instruction::Offset { base } => object = base,
                Instruction::Alloca => {
                    return *self.escapes.entry(object).or_insert_with(|| escapes(object));
                }
                _ => return !object.is_constant_variable() && !is_coverage_counter(object),
            }
        }
    }
}

/// `-Cinstrument-coverage` counts without atomics, on purpose.
fn is_coverage_counter(object: Value<'_>) -> bool {
    object.is_definition() && object.name().starts_with("__profc_")
}

/// Assembly with no instruction and no result, which can neither keep an address nor order threads.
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
            if user.returns_through_first_argument() && !arguments[1..].contains(&pointer) =>
        {
            false
        }
        Instruction::Call { callee, .. } => {
            let name = callee.name();
            !["llvm.lifetime.", "llvm.memcpy.", "llvm.memmove.", "llvm.memset."]
                .iter()
                .any(|harmless| name.starts_with(harmless))
        }
        _ => true,
    })
}

/// Whether `slot` is a local that nothing reads, as are those that hold variables for a debugger.
fn is_write_only(slot: Value<'_>) -> bool {
    let is_store_to_it = |user: Value<'_>| matches!(user.classify(), Instruction::Store { value, .. } if value != slot);
    matches!(slot.classify(), Instruction::Alloca) && slot.users().all(is_store_to_it)
}
