//! Decides what each instruction of a function needs, then has it written.

use super::access::{self, Access};
use super::allocator::EntryPoint;
use super::emitter::Emitter;
use super::escape::{EscapeAnalysis, is_black_box};
use super::origin::Origin;
use super::{atomic, syscall};
use crate::whole::llvm::{Instruction, Location, Module, Value};

/// How far back a repeated access is looked for, which keeps huge blocks linear.
const WINDOW: usize = 32;

enum Action<'m> {
    Check(Access<'m>),
    Atomic,
    Fence { ordering: u8 },
    CompilerFence,
    Assembly(Vec<Value<'m>>),
    Syscall(syscall::Operands),
    Call,
    Exit(Option<Value<'m>>),
}

struct Step<'m> {
    instruction: Value<'m>,
    location: Option<Location<'m>>,
    action: Action<'m>,
}

struct Plan<'m> {
    module: &'m Module,
    origin: Origin,
    escape: EscapeAnalysis<'m>,
    steps: Vec<Step<'m>>,
    /// The first step since the thread last could have synchronised or branched.
    run_start: usize,
}

pub fn instrument(emitter: &mut Emitter<'_, '_>, origin: Origin) {
    let blocks = emitter.function.blocks();
    let (module, escape) = (emitter.module, EscapeAnalysis::default());
    let mut plan = Plan { module, origin, escape, steps: Vec::new(), run_start: 0 };
    let mut location = blocks.iter().flatten().find_map(|instruction| line_of(*instruction));
    let entry_location = location;
    for block in &blocks {
        plan.run_start = plan.steps.len();
        location = block.iter().find_map(|instruction| line_of(*instruction)).or(location);
        for &instruction in block {
            // An instruction that the optimiser merged or moved borrows its neighbour's line.
            location = line_of(instruction).or(location);
            plan.add(instruction, location);
            if instruction.is_guaranteed_tail_call() {
                break;
            }
        }
    }

    let allocator = EntryPoint::of(emitter.function);
    if allocator.is_none() && plan.steps.iter().all(|step| matches!(step.action, Action::Exit(_))) {
        return;
    }
    emitter.enter(blocks[0][0], plan.steps.iter().any(|step| matches!(step.action, Action::Call)));
    emitter.move_before(blocks[0][0], entry_location);
    if let Some(allocator) = allocator {
        allocator.on_entry(emitter);
    }
    let name = if origin == Origin::Std { emitter.function.name() } else { String::new() };
    if name.ends_with("3std9panicking12default_hook") {
        emitter.notify("panicking", &[]);
    }
    let is_hidden = orders_by_accident(&name);
    if is_hidden {
        emitter.notify("hide", &[]);
    }
    // Replacements go last: each erases a value that other steps may hold.
    let replaces = |step: &Step<'_>| matches!(step.action, Action::Atomic | Action::Syscall(_));
    let (replacements, others): (Vec<_>, Vec<_>) = plan.steps.into_iter().partition(replaces);
    for step in others.into_iter().chain(replacements) {
        let is_exit = matches!(step.action, Action::Exit(_));
        emit(emitter, step, allocator);
        if is_hidden && is_exit {
            emitter.notify("show", &[]);
        }
    }
}

/// std lists each thread's stack under one lock when the thread starts and ends. Seeing that would
/// order every thread after all those that ended before it began, and hide their races.
fn orders_by_accident(function: &str) -> bool {
    ["14stack_overflow3imp12make_handler", "14stack_overflow3imp12drop_handler"]
        .iter()
        .any(|name| function.contains(name))
}

fn line_of(instruction: Value<'_>) -> Option<Location<'_>> {
    instruction.location().filter(|location| location.line() != 0)
}

fn emit<'m>(emitter: &mut Emitter<'m, '_>, step: Step<'m>, allocator: Option<EntryPoint>) {
    let Step { instruction, location, action } = step;
    emitter.move_before(instruction, location);
    match action {
        Action::Check(access) => access.emit(emitter),
        Action::Atomic => atomic::replace(emitter, instruction),
        Action::Fence { ordering } => atomic::fence(emitter, ordering),
        Action::CompilerFence => emitter.notify("compiler_fence", &[]),
        Action::Assembly(addresses) => atomic::bracket(emitter, instruction, &addresses),
        Action::Syscall(operands) => operands.replace(emitter, instruction),
        Action::Call => {
            instruction.clear_tail_call();
            emitter.before_call();
        }
        Action::Exit(result) => {
            if let (Some(allocator), Some(block)) = (allocator, result) {
                allocator.on_return(emitter, block);
            }
            emitter.before_exit();
        }
    }
}

impl<'m> Plan<'m> {
    fn add(&mut self, instruction: Value<'m>, location: Option<Location<'m>>) {
        for access in access::made_by(self.module, instruction) {
            if self.escape.may_race(access.address) && !self.is_speculative(instruction) {
                self.add_access(instruction, location, access);
            }
        }
        let action = match instruction.classify() {
            Instruction::Atomic(_) => Action::Atomic,
            Instruction::Fence { ordering, between_threads: true } => Action::Fence { ordering },
            Instruction::Fence { ordering: atomic::SEQ_CST, .. } => Action::CompilerFence,
            Instruction::Call { callee, .. } if is_black_box(instruction, callee) => return,
            Instruction::Call { callee, arguments } if callee.as_assembly().is_some() => {
                match syscall::Operands::of(callee).filter(|_| instruction.next().is_some()) {
                    Some(operands) => Action::Syscall(operands),
                    None => match atomic::assembly_operands(callee, &arguments) {
                        Some(addresses) if addresses.is_empty() => {
                            Action::Fence { ordering: atomic::SEQ_CST }
                        }
                        addresses => Action::Assembly(addresses.unwrap_or_default()),
                    },
                }
            }
            Instruction::Call { callee, .. } if callee.name().starts_with("llvm.") => return,
            Instruction::Call { .. } if instruction.is_guaranteed_tail_call() => Action::Exit(None),
            Instruction::Call { .. } => Action::Call,
            Instruction::Return(result) => Action::Exit(result),
            Instruction::Resume => Action::Exit(None),
            _ => return,
        };
        self.steps.push(Step { instruction, location, action });
        self.run_start = self.steps.len();
    }

    /// std was optimised with leave to hoist loads out of their conditions, and such a load has
    /// lost its location. The source might not have made it.
    fn is_speculative(&self, instruction: Value<'m>) -> bool {
        !matches!(self.origin, Origin::Fresh(_))
            && matches!(instruction.classify(), Instruction::Load { .. })
            && instruction.location().is_none()
    }

    /// Adds an access, unless the run has one that covers it. A read gives way to a write on the
    /// same line, as in `*count += 1`.
    fn add_access(
        &mut self,
        instruction: Value<'m>,
        location: Option<Location<'m>>,
        access: Access<'m>,
    ) {
        let line = |at: Option<Location<'m>>| at.map(|at| (at.scope().id(), at.line()));
        for index in self.run_start.max(self.steps.len().saturating_sub(WINDOW))..self.steps.len() {
            let Action::Check(earlier) = self.steps[index].action else { continue };
            if earlier.covers(&access) {
                return;
            }
            if access.covers(&earlier) && line(self.steps[index].location) == line(location) {
                self.steps.remove(index);
                break;
            }
        }
        self.steps.push(Step { instruction, location, action: Action::Check(access) });
    }
}
