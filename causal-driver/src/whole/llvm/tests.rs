//! Tests of the libLLVM of [`Toolchain::under_test`], or of the one that `CAUSAL_LLVM` names.

use causal_hooks::abi::AtomicOrdering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::opcode::Operator;
use super::*;
use crate::whole::install::Toolchain;
use crate::whole::processor::PROCESSORS;

pub fn load_toolchains_llvm() {
    load(&Toolchain::under_test().llvm).unwrap();
}

#[test]
fn atomic_instructions_have_their_orderings_and_operators() {
    load_toolchains_llvm();
    let module = Module::from_text(
        PROCESSORS[0],
        "define void @f(ptr %p) {
            load atomic i8, ptr %p monotonic, align 1
            atomicrmw umax ptr %p, i8 1 release
            atomicrmw fadd ptr %p, float 1.0 seq_cst
            cmpxchg weak ptr %p, i8 0, i8 1 acq_rel acquire
            load i8, ptr %p
            ret void
        }",
    )
    .unwrap();
    let describe = |instruction: Value<'_>| match instruction.classify() {
        Instruction::Atomic(Atomic { ordering, operation, .. }) => Some(match operation {
            Operation::Update { operator, .. } => (ordering, operator, None),
            Operation::CompareExchange { failure, .. } => (ordering, None, Some(failure)),
            Operation::Load | Operation::Store(_) => (ordering, None, None),
        }),
        _ => None,
    };
    let instructions = module.functions().flat_map(Value::blocks).flatten();
    let expected = [
        (Relaxed, None, None),
        (Release, Some(Operator::UnsignedMax), None),
        (SeqCst, None, None),
        (AcqRel, None, Some(Acquire)),
    ];
    assert_eq!(Vec::from_iter(instructions.filter_map(describe)), expected);
}

#[test]
fn unreadable_bitcode_is_an_error_with_llvms_reason() {
    load_toolchains_llvm();
    let error = Module::parse(b"not bitcode.", OptLevel::None).err().unwrap().to_string();
    assert!(error.starts_with("LLVM cannot read the bitcode: "), "{error}");
    assert!(error.contains("bitcode header"), "{error}");
}

#[test]
fn code_is_compiled_as_a_position_independent_object() {
    load_toolchains_llvm();
    PROCESSORS.into_iter().try_for_each(check_code_generation).unwrap();
}
