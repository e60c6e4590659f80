//! Instructions, sorted by what they do to memory.

use std::ffi::c_int;

use causal_hooks::abi::AtomicOrdering;

use super::api::llvm;
use super::numbering;
use super::opcode::{Opcode, Operator};
use super::value::Value;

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
        ordering: AtomicOrdering,
        /// Whether the fence orders threads, as a `compiler_fence` does not.
        between_threads: bool,
    },
    Call {
        callee: Value<'m>,
        arguments: Vec<Value<'m>>,
    },
    Return(Option<Value<'m>>),
    /// Unwinding goes on into the caller.
    Resume,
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
    pub ordering: AtomicOrdering,
    pub operation: Operation<'m>,
}

pub enum Operation<'m> {
    Load,
    Store(Value<'m>),
    /// The operator is `None` if it is another, such as one on floats.
    Update {
        operator: Option<Operator>,
        operand: Value<'m>,
    },
    CompareExchange {
        expected: Value<'m>,
        new: Value<'m>,
        failure: AtomicOrdering,
        weak: bool,
    },
}

/// An ordering that Causal does not know counts as the strongest, which cannot invent a race.
fn atomic_ordering(number: c_int) -> AtomicOrdering {
    numbering::get().orderings.get(number).flatten().unwrap_or(AtomicOrdering::SeqCst)
}

impl<'m> Value<'m> {
    pub(super) fn opcode(self) -> Option<Opcode> {
        let number = if self.is_instruction() {
            llvm!(GetInstructionOpcode(self.raw))
        } else if !llvm!(IsAConstantExpr(self.raw)).is_null() {
            llvm!(GetConstOpcode(self.raw))
        } else {
            return None;
        };
        numbering::get().opcodes.get(number)
    }

    pub(super) fn operand(self, index: u32) -> Value<'m> {
        Value::new(self.module, llvm!(GetOperand(self.raw, index)))
    }

    pub fn classify(self) -> Instruction<'m> {
        let raw = self.raw;
        let volatile = || llvm!(GetVolatile(raw)) != 0;
        let is_plain = || numbering::get().orderings.get(llvm!(GetOrdering(raw))) == Some(None);
        match self.opcode() {
            Some(Opcode::Load | Opcode::Store) if !is_plain() => self.atomic(),
            Some(Opcode::ReadModifyWrite | Opcode::CompareExchange) => self.atomic(),
            Some(Opcode::Load) => {
                Instruction::Load { address: self.operand(0), volatile: volatile() }
            }
            Some(Opcode::Store) => {
                let (value, address) = (self.operand(0), self.operand(1));
                Instruction::Store { address, value, volatile: volatile() }
            }
            Some(Opcode::Fence) => Instruction::Fence {
                ordering: atomic_ordering(llvm!(GetOrdering(raw))),
                between_threads: llvm!(IsAtomicSingleThread(raw)) == 0,
            },
            Some(Opcode::Call | Opcode::Invoke) => Instruction::Call {
                callee: Value::new(self.module, llvm!(GetCalledValue(raw))),
                arguments: (0..llvm!(GetNumArgOperands(raw))).map(|i| self.operand(i)).collect(),
            },
            Some(Opcode::Return) => {
                Instruction::Return((llvm!(GetNumOperands(raw)) > 0).then(|| self.operand(0)))
            }
            Some(Opcode::Resume) => Instruction::Resume,
            Some(Opcode::ElementPointer) => Instruction::Offset { base: self.operand(0) },
            Some(Opcode::PointerToInteger) => Instruction::AddressOf { pointer: self.operand(0) },
            Some(Opcode::Compare) => Instruction::Compare,
            _ => Instruction::Other,
        }
    }

    fn atomic(self) -> Instruction<'m> {
        let raw = self.raw;
        let ordering = || llvm!(GetOrdering(raw));
        let (address, ordering, operation) = match self.opcode() {
            Some(Opcode::Load) => (0, ordering(), Operation::Load),
            Some(Opcode::Store) => (1, ordering(), Operation::Store(self.operand(0))),
            Some(Opcode::ReadModifyWrite) => {
                let operator = numbering::get().operators.get(llvm!(GetAtomicRMWBinOp(raw)));
                (0, ordering(), Operation::Update { operator, operand: self.operand(1) })
            }
            _ => {
                let operation = Operation::CompareExchange {
                    expected: self.operand(1),
                    new: self.operand(2),
                    failure: atomic_ordering(llvm!(GetCmpXchgFailureOrdering(raw))),
                    weak: llvm!(GetWeak(raw)) != 0,
                };
                (0, llvm!(GetCmpXchgSuccessOrdering(raw)), operation)
            }
        };
        let (address, ordering) = (self.operand(address), atomic_ordering(ordering));
        Instruction::Atomic(Atomic { address, ordering, operation })
    }

    pub(super) fn is_instruction(self) -> bool {
        !llvm!(IsAInstruction(self.raw)).is_null()
    }

    pub fn is_alloca(self) -> bool {
        self.opcode() == Some(Opcode::Alloca)
    }

    /// The name of what this instruction calls, if it is a call.
    pub fn callee_name(self) -> Option<String> {
        matches!(self.opcode(), Some(Opcode::Call | Opcode::Invoke))
            .then(|| Value::new(self.module, llvm!(GetCalledValue(self.raw))).name())
    }

    /// The next instruction of the block.
    pub fn next(self) -> Option<Value<'m>> {
        assert!(self.is_instruction());
        Value::nullable(self.module, llvm!(GetNextInstruction(self.raw)))
    }

    /// The size of the struct that a call copies from its argument `index`, if it passes that by value.
    pub fn size_passed_by_value(self, index: usize) -> Option<u64> {
        self.size_in_attribute(index, "byval")
    }

    /// The size of the result, if a call returns it through its first argument.
    pub fn size_of_indirect_result(self) -> Option<u64> {
        self.size_in_attribute(0, "sret")
    }

    fn size_in_attribute(self, index: usize, name: &str) -> Option<u64> {
        self.size_in(self.argument_attribute(index, name)?)
    }

    pub(super) fn argument_attribute(self, index: usize, name: &str) -> Option<super::api::Ref> {
        assert!(matches!(self.opcode(), Some(Opcode::Call | Opcode::Invoke)));
        let kind = llvm!(GetEnumAttributeKindForName(name.as_ptr(), name.len()));
        super::api::present(llvm!(GetCallSiteEnumAttribute(self.raw, index as u32 + 1, kind)))
    }

    /// Whether this loads memory that never changes, such as a vtable.
    pub fn is_invariant_load(self) -> bool {
        let name = "invariant.load";
        let kind =
            llvm!(GetMDKindIDInContext(self.module.context, name.as_ptr(), name.len() as u32));
        self.is_instruction() && !llvm!(GetMetadata(self.raw, kind)).is_null()
    }

    pub fn is_guaranteed_tail_call(self) -> bool {
        self.opcode() == Some(Opcode::Call)
            && llvm!(GetTailCallKind(self.raw)) == numbering::get().guaranteed_tail_call
    }

    /// Withdraws the promise that a call does not use its caller's stack.
    pub fn clear_tail_call(self) {
        if self.opcode() == Some(Opcode::Call) {
            llvm!(SetTailCallKind(self.raw, numbering::get().no_tail_call));
        }
    }

    /// Takes an instruction out of its block. No copy of the handle may be used afterwards.
    pub fn erase(self) {
        assert!(self.is_instruction() && self.users().next().is_none());
        llvm!(InstructionEraseFromParent(self.raw));
    }
}
