//! Causal's own names for what an instruction does. LLVM's numbers for them are in `numbering`.

use causal_hooks::abi::AtomicForm;

/// The opcodes that Causal tells apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Opcode {
    Return,
    Invoke,
    Add,
    Subtract,
    Multiply,
    ShiftLeft,
    Alloca,
    Load,
    Store,
    ElementPointer,
    PointerToInteger,
    Compare,
    Phi,
    Call,
    Fence,
    CompareExchange,
    ReadModifyWrite,
    Resume,
}

/// The read-modify-write operations that Rust's atomic integers have. Each has the number by which the runtime
/// knows it, whatever LLVM's own number for it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Operator {
    Swap = 0,
    Add = 1,
    Subtract = 2,
    And = 3,
    Nand = 4,
    Or = 5,
    Xor = 6,
    SignedMax = 7,
    SignedMin = 8,
    UnsignedMax = 9,
    UnsignedMin = AtomicForm::LAST_OPERATION,
}
