//! Instructions, sorted by what they do to memory.

use super::api::llvm;
use super::value::{Type, Value, kind};

/// `LLVMOpcode`.
pub(super) mod opcode {
    pub const RETURN: i32 = 1;
    pub const INVOKE: i32 = 5;
    pub const ADD: i32 = 8;
    pub const SUBTRACT: i32 = 10;
    pub const MULTIPLY: i32 = 12;
    pub const SHIFT_LEFT: i32 = 20;
    pub const ALLOCA: i32 = 26;
    pub const LOAD: i32 = 27;
    pub const STORE: i32 = 28;
    pub const ELEMENT_POINTER: i32 = 29;
    pub const POINTER_TO_INTEGER: i32 = 39;
    pub const COMPARE: i32 = 42;
    pub const PHI: i32 = 44;
    pub const CALL: i32 = 45;
    pub const FENCE: i32 = 55;
    pub const COMPARE_EXCHANGE: i32 = 56;
    pub const READ_MODIFY_WRITE: i32 = 57;
    pub const RESUME: i32 = 58;
}

const MUST_TAIL: i32 = 2;

pub enum Instruction<'m> {
    Load {
        address: Value<'m>,
        volatile: bool,
    },
    Store {
        address: Value<'m>,
        value: Value<'m>,
        volatile: bool,
    },
    Atomic(Atomic<'m>),
    Fence {
        ordering: u8,
        /// False for a `compiler_fence`.
        between_threads: bool,
    },
    Call {
        callee: Value<'m>,
        arguments: Vec<Value<'m>>,
    },
    Return(Option<Value<'m>>),
    /// Unwinding goes on into the caller.
    Resume,
    Alloca,
    /// Pointer arithmetic, as an instruction or a constant.
    Offset {
        base: Value<'m>,
    },
    AddressOf {
        pointer: Value<'m>,
    },
    Compare,
    Other,
}

pub struct Atomic<'m> {
    pub address: Value<'m>,
    pub ordering: u8,
    pub operation: Operation<'m>,
}

pub enum Operation<'m> {
    Load,
    Store(Value<'m>),
    Update { operator: u8, operand: Value<'m> },
    CompareExchange { expected: Value<'m>, new: Value<'m>, failure: u8, weak: bool },
}

impl<'m> Value<'m> {
    pub(super) fn opcode(self) -> Option<i32> {
        match self.kind() {
            kind::INSTRUCTION => Some(llvm!(GetInstructionOpcode(self.raw))),
            kind::EXPRESSION => Some(llvm!(GetConstOpcode(self.raw))),
            _ => None,
        }
    }

    pub(super) fn operand(self, index: u32) -> Value<'m> {
        Value::new(self.module, llvm!(GetOperand(self.raw, index)))
    }

    pub fn classify(self) -> Instruction<'m> {
        let raw = self.raw;
        let volatile = || llvm!(GetVolatile(raw)) != 0;
        match self.opcode() {
            Some(opcode::LOAD | opcode::STORE) if llvm!(GetOrdering(raw)) != 0 => self.atomic(),
            Some(opcode::READ_MODIFY_WRITE | opcode::COMPARE_EXCHANGE) => self.atomic(),
            Some(opcode::LOAD) => {
                Instruction::Load { address: self.operand(0), volatile: volatile() }
            }
            Some(opcode::STORE) => {
                let (value, address) = (self.operand(0), self.operand(1));
                Instruction::Store { address, value, volatile: volatile() }
            }
            Some(opcode::FENCE) => Instruction::Fence {
                ordering: llvm!(GetOrdering(raw)) as u8,
                between_threads: llvm!(IsAtomicSingleThread(raw)) == 0,
            },
            Some(opcode::CALL | opcode::INVOKE) => Instruction::Call {
                callee: Value::new(self.module, llvm!(GetCalledValue(raw))),
                arguments: (0..llvm!(GetNumArgOperands(raw))).map(|i| self.operand(i)).collect(),
            },
            Some(opcode::RETURN) => {
                Instruction::Return((llvm!(GetNumOperands(raw)) > 0).then(|| self.operand(0)))
            }
            Some(opcode::RESUME) => Instruction::Resume,
            Some(opcode::ALLOCA) => Instruction::Alloca,
            Some(opcode::ELEMENT_POINTER) => Instruction::Offset { base: self.operand(0) },
            Some(opcode::POINTER_TO_INTEGER) => Instruction::AddressOf { pointer: self.operand(0) },
            Some(opcode::COMPARE) => Instruction::Compare,
            _ => Instruction::Other,
        }
    }

    fn atomic(self) -> Instruction<'m> {
        let raw = self.raw;
        let ordering = || llvm!(GetOrdering(raw));
        let (address, ordering, operation) = match self.opcode() {
            Some(opcode::LOAD) => (0, ordering(), Operation::Load),
            Some(opcode::STORE) => (1, ordering(), Operation::Store(self.operand(0))),
            Some(opcode::READ_MODIFY_WRITE) => {
                let operator = llvm!(GetAtomicRMWBinOp(raw)) as u8;
                (0, ordering(), Operation::Update { operator, operand: self.operand(1) })
            }
            _ => {
                let operation = Operation::CompareExchange {
                    expected: self.operand(1),
                    new: self.operand(2),
                    failure: llvm!(GetCmpXchgFailureOrdering(raw)) as u8,
                    weak: llvm!(GetWeak(raw)) != 0,
                };
                (0, llvm!(GetCmpXchgSuccessOrdering(raw)), operation)
            }
        };
        let (address, ordering) = (self.operand(address), ordering as u8);
        Instruction::Atomic(Atomic { address, ordering, operation })
    }

    pub(super) fn is_instruction(self) -> bool {
        self.kind() == kind::INSTRUCTION
    }

    /// The next instruction of the block.
    pub fn next(self) -> Option<Value<'m>> {
        assert!(self.is_instruction());
        let next = llvm!(GetNextInstruction(self.raw));
        (!next.is_null()).then(|| Value::new(self.module, next))
    }

    /// The size of the struct that a call copies from its argument `index`, if it passes that by value.
    pub fn size_passed_by_value(self, index: usize) -> Option<u64> {
        self.type_attribute(index, "byval").map(Type::size)
    }

    /// The size of the result, if a call returns it through its first argument.
    pub fn size_of_indirect_result(self) -> Option<u64> {
        self.type_attribute(0, "sret").map(Type::size)
    }

    fn type_attribute(self, index: usize, name: &str) -> Option<Type<'m>> {
        assert!(matches!(self.opcode(), Some(opcode::CALL | opcode::INVOKE)));
        let kind = llvm!(GetEnumAttributeKindForName(name.as_ptr(), name.len()));
        let attribute = llvm!(GetCallSiteEnumAttribute(self.raw, index as u32 + 1, kind));
        (!attribute.is_null())
            .then(|| Type::new(self.module, llvm!(GetTypeAttributeValue(attribute))))
    }

    /// Whether this loads memory that never changes, such as a vtable.
    pub fn is_invariant_load(self) -> bool {
        let name = "invariant.load";
        let kind =
            llvm!(GetMDKindIDInContext(self.module.context, name.as_ptr(), name.len() as u32));
        self.is_instruction() && !llvm!(GetMetadata(self.raw, kind)).is_null()
    }

    pub fn is_guaranteed_tail_call(self) -> bool {
        self.opcode() == Some(opcode::CALL) && llvm!(GetTailCallKind(self.raw)) == MUST_TAIL
    }

    /// Withdraws the promise that a call does not use its caller's stack.
    pub fn clear_tail_call(self) {
        if self.opcode() == Some(opcode::CALL) {
            llvm!(SetTailCallKind(self.raw, 0));
        }
    }

    /// Takes an instruction out of its block. No copy of the handle may be used afterwards.
    pub fn erase(self) {
        assert!(self.is_instruction() && self.users().next().is_none());
        llvm!(InstructionEraseFromParent(self.raw));
    }
}
