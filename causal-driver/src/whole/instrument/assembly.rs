//! Reads a call of inline assembly, with the help of its processor's description.

use crate::whole::llvm::{Instruction, Module, Value};
use crate::whole::processor::Assembly;

/// The instructions of `callee`, if it is inline assembly.
pub fn text(callee: Value<'_>) -> Option<String> {
    Some(callee.as_assembly()?.trim_start_matches(".intel_syntax").trim().to_owned())
}

pub fn classify(module: &Module, callee: Value<'_>) -> Option<Assembly> {
    let restrains_compiler = callee.assembly_constraints()?.contains("~{memory}");
    Some((module.processor.classify_assembly)(&text(callee)?, restrains_compiler))
}

/// The addresses that assembly with these `arguments` may use.
pub fn addresses<'m>(arguments: &[Value<'m>]) -> Vec<Value<'m>> {
    let pointer = |argument: &Value<'m>| match argument.classify() {
        Instruction::AddressOf { pointer } => Some(pointer),
        _ => argument.ty().is_plain_pointer().then_some(*argument),
    };
    arguments.iter().filter_map(pointer).collect()
}
