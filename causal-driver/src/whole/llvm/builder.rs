//! Adds instructions to a function.

use std::ffi::c_char;

use super::api::{Ref, llvm};
use super::flow::Block;
use super::module::Module;
use super::value::{Type, Value};

const UNNAMED: *const c_char = c"".as_ptr();

/// Calls one of the C API's functions that build an instruction, and returns that as a [`Value`] with no name.
macro_rules! build {
    ($builder:ident, $name:ident($($argument:expr),*)) => {
        Value::new($builder.module, llvm!($name($builder.raw, $($argument,)* UNNAMED)))
    };
}

pub struct Builder<'m> {
    module: &'m Module,
    raw: Ref,
}

impl<'m> Builder<'m> {
    pub fn new(module: &'m Module) -> Self {
        Builder { module, raw: llvm!(CreateBuilderInContext(module.context)) }
    }

    /// What is built from now on goes before `instruction`, and takes its source location.
    pub fn move_before(&self, instruction: Value<'m>) {
        assert!(instruction.is_instruction());
        llvm!(PositionBuilderBefore(self.raw, instruction.raw));
    }

    /// Puts two blocks between `block` and its `predecessors`. The first takes its phis, and goes through the second
    /// only if the byte at `flag` is set. Returns the phis, and the last instruction of the second.
    pub fn guard_block(
        &self,
        block: Block,
        predecessors: &[Block],
        flag: Value<'m>,
    ) -> (Vec<Value<'m>>, Value<'m>) {
        let [guard, detour] = [(); 2]
            .map(|()| llvm!(InsertBasicBlockInContext(self.module.context, block.0, UNNAMED)));
        for last in predecessors.iter().map(|&it| it.last(self.module)) {
            for (_, index) in last.successors().zip(0..).filter(|it| it.0 == block) {
                llvm!(SetSuccessor(last.raw, index, guard));
            }
        }
        let phis = Vec::from_iter(block.instructions(self.module).take_while(|it| it.is_phi()));
        llvm!(PositionBuilderAtEnd(self.raw, guard));
        for phi in &phis {
            llvm!(InstructionRemoveFromParent(phi.raw));
            llvm!(InsertIntoBuilder(self.raw, phi.raw));
        }
        llvm!(BuildCondBr(self.raw, self.load(self.module.integer(1), flag).raw, detour, block.0));
        llvm!(PositionBuilderAtEnd(self.raw, detour));
        (phis, Value::new(self.module, llvm!(BuildBr(self.raw, block.0))))
    }

    /// Gives `function` a new start, in which `test` builds a condition and a value of its own, which this returns. If the
    /// condition holds, control goes to a new block that the caller must end, and otherwise to the old start.
    pub fn return_early_if(
        &self,
        function: Value<'m>,
        test: impl FnOnce() -> (Value<'m>, Value<'m>),
    ) -> Value<'m> {
        let old = Block(llvm!(GetFirstBasicBlock(function.raw)));
        let [start, early] =
            [(); 2].map(|()| llvm!(InsertBasicBlockInContext(self.module.context, old.0, UNNAMED)));
        llvm!(PositionBuilderAtEnd(self.raw, start));
        // Only a local of the first block has a fixed place in the frame.
        for local in Vec::from_iter(old.instructions(self.module).filter(|it| it.is_alloca())) {
            llvm!(InstructionRemoveFromParent(local.raw));
            llvm!(InsertIntoBuilder(self.raw, local.raw));
        }
        let (condition, value) = test();
        llvm!(BuildCondBr(self.raw, condition.raw, early, old.0));
        llvm!(PositionBuilderAtEnd(self.raw, early));
        value
    }

    pub fn ret(&self, result: Value<'m>) {
        llvm!(BuildRet(self.raw, result.raw));
    }

    /// Calls the function `name`, and declares it if need be.
    pub fn call(&self, name: &str, result: Type<'m>, arguments: &[Value<'m>]) -> Value<'m> {
        let (signature, function) = self.module.function(name, result, arguments);
        let values = Vec::from_iter(arguments.iter().map(|it| it.raw));
        build!(self, BuildCall2(signature, function, values.as_ptr(), values.len() as u32))
    }

    /// Replaces `call`, which returns its result through its first argument, with one of `name` that does so too, and
    /// unwinds to the same place.
    pub fn call_instead(&self, call: Value<'m>, name: &str, arguments: &[Value<'m>]) {
        let new = if call.next().is_some() {
            self.call(name, self.module.void(), arguments)
        } else {
            let (signature, function) = self.module.function(name, self.module.void(), arguments);
            let values = Vec::from_iter(arguments.iter().map(|it| it.raw));
            let (start, count) = (values.as_ptr(), values.len() as u32);
            let [normal, unwind] = [0, 1].map(|it| llvm!(GetSuccessor(call.raw, it)));
            build!(self, BuildInvoke2(signature, function, start, count, normal, unwind))
        };
        // On aarch64 the place of a result has a register of its own.
        let result = call.argument_attribute(0, "sret").expect("the caller has checked");
        llvm!(AddCallSiteAttribute(new.raw, 1, result));
        call.erase();
    }

    pub fn alloca(&self, ty: Type<'m>) -> Value<'m> {
        build!(self, BuildAlloca(ty.raw))
    }

    pub fn load(&self, ty: Type<'m>, address: Value<'m>) -> Value<'m> {
        build!(self, BuildLoad2(ty.raw, address.raw))
    }

    pub fn store(&self, value: Value<'m>, address: Value<'m>) {
        llvm!(BuildStore(self.raw, value.raw, address.raw));
    }

    pub fn offset(&self, base: Value<'m>, bytes: usize) -> Value<'m> {
        self.offset_by(base, self.module.word(bytes as u64))
    }

    pub fn offset_by(&self, base: Value<'m>, bytes: Value<'m>) -> Value<'m> {
        build!(self, BuildGEP2(self.module.integer(8).raw, base.raw, &bytes.raw, 1))
    }

    /// One bit of a word, as a word.
    pub fn bit(&self, word: Value<'m>, index: u64) -> Value<'m> {
        let shifted = build!(self, BuildLShr(word.raw, self.module.word(index).raw));
        build!(self, BuildAnd(shifted.raw, self.module.word(1).raw))
    }

    pub fn sign_extend(&self, integer: Value<'m>) -> Value<'m> {
        build!(self, BuildIntCast2(integer.raw, self.module.integer(64).raw, 1))
    }

    pub fn add(&self, left: Value<'m>, right: Value<'m>) -> Value<'m> {
        build!(self, BuildAdd(left.raw, right.raw))
    }

    pub fn subtract(&self, left: Value<'m>, right: Value<'m>) -> Value<'m> {
        build!(self, BuildSub(left.raw, right.raw))
    }

    pub fn multiply(&self, left: Value<'m>, right: Value<'m>) -> Value<'m> {
        build!(self, BuildMul(left.raw, right.raw))
    }

    /// The bits of an integer, pointer or float, extended with zeroes to 64.
    pub fn to_word(&self, value: Value<'m>) -> Value<'m> {
        let (ty, word) = (value.ty(), self.module.integer(64).raw);
        if ty.is_pointer() {
            return build!(self, BuildPtrToInt(value.raw, word));
        }
        let bits = build!(self, BuildBitCast(value.raw, self.bits_of(ty).raw));
        build!(self, BuildIntCast2(bits.raw, word, 0))
    }

    /// Undoes [`Builder::to_word`].
    pub fn word_as(&self, word: Value<'m>, ty: Type<'m>) -> Value<'m> {
        if ty.is_pointer() {
            return build!(self, BuildIntToPtr(word.raw, ty.raw));
        }
        let bits = build!(self, BuildIntCast2(word.raw, self.bits_of(ty).raw, 0));
        build!(self, BuildBitCast(bits.raw, ty.raw))
    }

    fn bits_of(&self, ty: Type<'m>) -> Type<'m> {
        if ty.is_integer() { ty } else { self.module.integer(8 * ty.size() as u32) }
    }

    pub fn field(&self, aggregate: Value<'m>, index: u32) -> Value<'m> {
        build!(self, BuildExtractValue(aggregate.raw, index))
    }

    pub fn with_field(&self, aggregate: Value<'m>, index: u32, field: Value<'m>) -> Value<'m> {
        build!(self, BuildInsertValue(aggregate.raw, field.raw, index))
    }

    pub fn lane(&self, vector: Value<'m>, index: u32) -> Value<'m> {
        let index = self.module.word(index.into());
        build!(self, BuildExtractElement(vector.raw, index.raw))
    }
}

impl Drop for Builder<'_> {
    fn drop(&mut self) {
        llvm!(DisposeBuilder(self.raw));
    }
}
