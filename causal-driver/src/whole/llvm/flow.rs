//! How control passes between blocks, and how values depend on each other.

use super::api::{Ref, llvm};
use super::module::Module;
use super::opcode::Opcode;
use super::value::{Value, chain};

/// Identifies a basic block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block(pub(super) Ref);

impl Block {
    pub(super) fn instructions(self, module: &Module) -> impl Iterator<Item = Value<'_>> {
        chain(llvm!(GetFirstInstruction(self.0)), |at| llvm!(GetNextInstruction(at)))
            .map(|raw| Value::new(module, raw))
    }

    /// The last instruction of this block, which is one of `module`'s.
    pub fn last(self, module: &Module) -> Value<'_> {
        Value::new(module, llvm!(GetLastInstruction(self.0)))
    }
}

impl<'m> Value<'m> {
    /// A function's basic blocks, each as its instructions.
    pub fn blocks(self) -> Vec<Vec<Value<'m>>> {
        assert!(self.is_function());
        let blocks = chain(llvm!(GetFirstBasicBlock(self.raw)), |at| llvm!(GetNextBasicBlock(at)));
        blocks.map(|raw| Block(raw).instructions(self.module).collect()).collect()
    }

    /// The block that holds this value, or `None` unless the value is an instruction.
    pub fn block(self) -> Option<Block> {
        self.is_instruction().then(|| Block(llvm!(GetInstructionParent(self.raw))))
    }

    /// The blocks to which this instruction, the last of its block, may pass control.
    pub fn successors(self) -> impl Iterator<Item = Block> {
        assert!(self.next().is_none());
        (0..llvm!(GetNumSuccessors(self.raw)))
            .map(move |it| Block(llvm!(GetSuccessor(self.raw, it))))
    }

    /// What runs once a call has returned, leaving out phis.
    pub fn after_return(self) -> Option<Value<'m>> {
        let first_of = |block: Block| block.instructions(self.module).find(|it| !it.is_phi());
        self.next().or_else(|| first_of(self.successors().next()?))
    }

    pub fn is_landing_pad(self) -> bool {
        !llvm!(IsALandingPadInst(self.raw)).is_null()
    }

    pub fn is_phi(self) -> bool {
        self.opcode() == Some(Opcode::Phi)
    }

    /// What a phi takes when control comes from `block`.
    pub fn incoming_from(self, block: Block) -> Option<Value<'m>> {
        let count = if self.is_phi() { llvm!(CountIncoming(self.raw)) } else { 0 };
        let index = (0..count).find(|&it| llvm!(GetIncomingBlock(self.raw, it)) == block.0)?;
        Some(self.operand(index))
    }

    /// The terms of this value with their factors, if it is a sum of multiples of 64-bit integers or pointers.
    pub fn terms(self) -> Option<Vec<(Value<'m>, u64)>> {
        let is_word = |it: Value<'_>| {
            it.ty().is_plain_pointer() || it.ty().is_integer() && it.ty().size() == 8
        };
        let opcode = self.opcode().filter(|_| llvm!(GetNumOperands(self.raw)) == 2)?;
        let (left, right) = (self.operand(0), self.operand(1));
        let terms = match opcode {
            Opcode::Add => vec![(left, 1), (right, 1)],
            Opcode::Subtract => vec![(left, 1), (right, u64::MAX)],
            Opcode::Multiply => vec![(left, right.as_integer()?)],
            Opcode::ShiftLeft => {
                vec![(left, 1_u64.checked_shl(right.as_integer()?.try_into().ok()?)?)]
            }
            Opcode::ElementPointer => {
                let layout = llvm!(GetModuleDataLayout(self.module.raw));
                let element = llvm!(GetGEPSourceElementType(self.raw));
                vec![(left, 1), (right, llvm!(ABISizeOfType(layout, element)))]
            }
            _ => return None,
        };
        terms.iter().all(|it| is_word(it.0)).then_some(terms)
    }
}
