//! Atomic instructions. The runtime performs each one, so that it and its clock update are a
//! single step.

use causal_hooks::abi::{AtomicForm, AtomicOrdering};

use super::emitter::Emitter;
use crate::whole::llvm::{Atomic, Instruction, Operation, Value};

/// Replaces `instruction` with a callback.
pub fn replace<'m>(emitter: &mut Emitter<'m, '_>, instruction: Value<'m>) {
    let Instruction::Atomic(atomic) = instruction.classify() else { return };
    let Some(form) = form(instruction, &atomic) else {
        return bracket(emitter, instruction, &[atomic.address]);
    };
    let (module, address) = (emitter.module, atomic.address);
    let (word, form) = (module.integer(64), module.integer(32).constant(form.to_bits().into()));
    match atomic.operation {
        Operation::Load => {
            let seen = emitter.callback("atomic_load", word, &[address, form]);
            instruction.replace_uses_with(emitter.builder.word_as(seen, instruction.ty()));
        }
        Operation::Store(value) => {
            emitter.notify("atomic_store", &[address, emitter.builder.to_word(value), form]);
        }
        Operation::Update { operand, .. } => {
            let arguments = [address, emitter.builder.to_word(operand), form];
            let seen = emitter.callback("atomic_update", word, &arguments);
            instruction.replace_uses_with(emitter.builder.word_as(seen, instruction.ty()));
        }
        Operation::CompareExchange { expected, new, .. } => {
            let builder = &emitter.builder;
            let arguments = [address, builder.to_word(expected), builder.to_word(new), form];
            let pair = emitter.callback("compare_exchange", module.pair(word), &arguments);
            let builder = &emitter.builder;
            let seen = builder.word_as(builder.field(pair, 0), expected.ty());
            let swapped = builder.word_as(builder.field(pair, 1), module.integer(1));
            let result = builder.with_field(instruction.ty().poison(), 0, seen);
            instruction.replace_uses_with(builder.with_field(result, 1, swapped));
        }
    }
    instruction.erase();
}

/// Returns `None` for what the runtime cannot perform: 128 bits, or arithmetic on floats.
fn form(instruction: Value<'_>, atomic: &Atomic<'_>) -> Option<AtomicForm> {
    let unused = AtomicOrdering::default();
    let (value, operation, failure) = match atomic.operation {
        Operation::Load => (instruction, 0, unused),
        Operation::Store(value) => (value, 0, unused),
        Operation::Update { operator, operand } => (operand, operator? as u8, unused),
        Operation::CompareExchange { new, failure, weak, .. } => (new, weak.into(), failure),
    };
    let size = value.ty().size();
    let form = AtomicForm { size: size as u8, ordering: atomic.ordering, failure, operation };
    (size <= 8).then_some(form)
}

/// Leaves an operation in place and has it count as a release, an acquire and a fence. That can hide
/// a race that its real ordering would show, but cannot invent one.
pub fn bracket<'m>(emitter: &mut Emitter<'m, '_>, instruction: Value<'m>, addresses: &[Value<'m>]) {
    for &address in addresses {
        emitter.notify("opaque_release", &[address]);
    }
    if let Some(next) = instruction.next() {
        emitter.builder.move_before(next);
        for &address in addresses {
            emitter.notify("opaque_acquire", &[address]);
        }
    }
}
