//! System calls made in inline assembly, as rustix makes them, which no wrapper of libc sees.

use super::emitter::Emitter;
use crate::whole::llvm::{Instruction, Value};
use crate::whole::processor::Processor;

/// For the call's number and then each of its arguments, which argument of the assembly block that is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operands([Option<usize>; 7]);

impl Operands {
    /// Returns `None` unless `callee` is only the instruction for a system call, with its result as first output.
    pub fn of(processor: &Processor, callee: Value<'_>) -> Option<Operands> {
        let constraints = callee.assembly_constraints()?;
        let is_call = processor.system_call.instructions.contains(&callee.as_assembly()?.trim());
        is_call.then(|| Operands::parse(processor, &constraints))?
    }

    fn parse(processor: &Processor, constraints: &str) -> Option<Operands> {
        let convention = &processor.system_call;
        let all = constraints.split(',').filter(|constraint| !constraint.starts_with('~'));
        let (outputs, inputs): (Vec<_>, Vec<_>) = all.partition(|text| text.starts_with('='));
        let outputs =
            Vec::from_iter(outputs.iter().map(|text| text.trim_start_matches(['=', '&'])));
        let (result, clobbered) = outputs.split_first()?;
        if !convention.result.contains(result)
            || clobbered.iter().any(|name| !convention.clobbered.contains(name))
        {
            return None;
        }
        let mut operands = [None; 7];
        for (index, input) in inputs.into_iter().enumerate() {
            let register = if input == "0" { result } else { input };
            operands[convention.registers.iter().position(|names| names.contains(&register))?] =
                Some(index);
        }
        operands[0].map(|_| Operands(operands))
    }

    /// Has the runtime make the call.
    pub fn replace<'m>(self, emitter: &mut Emitter<'m, '_>, call: Value<'m>) {
        let Instruction::Call { arguments, .. } = call.classify() else { return };
        let (module, builder) = (emitter.module, &emitter.builder);
        let words = self.0.map(|at| at.map_or(module.word(0), |at| builder.to_word(arguments[at])));
        let outcome = emitter.callback("syscall", module.integer(64), &words);
        let builder = &emitter.builder;
        call.replace_uses_with(match call.ty().first_field() {
            Some(ty) => builder.with_field(call.ty().poison(), 0, builder.word_as(outcome, ty)),
            None => builder.word_as(outcome, call.ty()),
        });
        call.erase();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operands_are_found_by_their_registers() {
        let [x86_64, aarch64] = crate::whole::processor::PROCESSORS;
        let expected = Some(Operands([Some(0), Some(2), Some(1), None, None, None, None]));
        assert_eq!(
            Operands::parse(x86_64, "={ax},={cx},={r11},{ax},{si},{di},~{memory}"),
            expected
        );
        assert_eq!(Operands::parse(x86_64, "=&{ax},0,{si},{di}"), expected);
        assert_eq!(Operands::parse(x86_64, "={ax},={di},{ax}"), None);
        assert_eq!(Operands::parse(x86_64, "{ax},{di}"), None);
        assert_eq!(Operands::parse(aarch64, "={x0},{w8},{x1},0,~{memory}"), expected);
    }
}
