//! Decides what each instruction of a function needs, then has it written.

use causal_engine::event::StdOperation;
use causal_hooks::abi::{AtomicOrdering, FrameFlags, Visibility};

use super::access::{Access, Direction};
use super::brackets::Bracket;
use super::emitter::Emitter;
use super::escape::{EscapeAnalysis, is_black_box, is_coverage_counter};
use super::foreign;
use super::locals::{self, Locals, Marker};
use super::operations::{MARKER, Recogniser};
use super::origin::Origin;
use super::{assembly, atomic, effects, heads, loops, symbols, syscall};
use crate::whole::llvm::{Instruction, Location, Module, OptLevel, Value};
use crate::whole::processor::Assembly;

/// How far back a repeated access is looked for, which keeps huge blocks linear.
const WINDOW: usize = 32;

enum Action<'m> {
    Check(Access<'m>),
    /// It is checked at the exits of its loop.
    CheckAfter(Access<'m>, loops::Sweep<'m>),
    /// The result of a call, which has just returned.
    CheckResult(Access<'m>),
    Atomic,
    /// A fence, with the name of its callback.
    Fence(&'static str, AtomicOrdering),
    UnknownIntrinsic(String),
    /// Inline assembly, with the addresses on which it may make atomic operations.
    Assembly(Vec<Value<'m>>),
    /// Inline assembly that orders accesses in a way that no fence of the model does, and has no address.
    OpaqueFence,
    Syscall(syscall::Operands),
    /// An operation of std's begins.
    Begin,
    /// std walks the stack for a backtrace, and reads debug information for each frame. That would take seconds.
    HiddenCall,
    /// What comes next may keep state that the runtime does not see.
    Effect,
    /// The function with this name is about to be called or passed on.
    Foreign(String),
    /// The start or the end of a local that escapes.
    Lifetime(Marker, Value<'m>),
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
    /// Where the steps that are added next are reported as being.
    location: Option<Location<'m>>,
}

pub fn instrument(emitter: &mut Emitter<'_, '_>, origin: Origin) {
    let blocks = emitter.function.blocks();
    let (module, escape) = (emitter.module, EscapeAnalysis::new(emitter.function));
    let entry_location = blocks.iter().flatten().find_map(|instruction| line_of(*instruction));
    let (steps, location) = (Vec::new(), entry_location);
    let mut plan = Plan { module, origin, escape, steps, run_start: 0, location };
    for block in &blocks {
        plan.run_start = plan.steps.len();
        plan.location =
            block.iter().find_map(|instruction| line_of(*instruction)).or(plan.location);
        for (index, &instruction) in block.iter().enumerate() {
            // An instruction that the optimiser merged or moved borrows its neighbour's line.
            plan.location = line_of(instruction).or(plan.location);
            if !effects::is_unused_half(block, index) {
                plan.add(instruction, emitter.recogniser());
            }
            if instruction.is_guaranteed_tail_call() {
                break;
            }
        }
    }

    if origin.is_optimised_here() {
        plan.move_checks_out_of_loops(&blocks);
    }

    let bracket = Bracket::of(emitter.function, emitter.recogniser());
    if bracket.is_none() && plan.steps.iter().all(|step| matches!(step.action, Action::Exit(_))) {
        return;
    }
    let heads = match origin {
        Origin::Fresh(level) => {
            heads::find(emitter.function, &blocks, &mut plan.escape, level != OptLevel::None)
        }
        _ => Vec::new(),
    };
    // std's own locals are left out, as each atomic operation of unoptimised code has several.
    let has_own_locals = origin.is_fresh() && !is_stds(entry_location, emitter.recogniser());
    let mut locals = match has_own_locals {
        true => Locals::new(&blocks[0], &mut plan.escape),
        false => Locals::default(),
    };
    let is_call = |step: &Step<'_>| matches!(step.action, Action::Call | Action::HiddenCall);
    emitter.enter(blocks[0][0], plan.steps.iter().any(is_call));
    emitter.move_before(blocks[0][0], entry_location);
    locals.on_entry(emitter);
    bracket.inspect(|bracket| bracket.on_entry(emitter));
    // The checks of a loop or a call precede whatever else comes after it. Replacements go last: each erases a
    // value that other steps may hold.
    plan.steps.sort_by_key(|step| match step.action {
        Action::CheckAfter(..) | Action::CheckResult(_) => 0,
        Action::Atomic | Action::Syscall(_) | Action::Begin => 2,
        _ => 1,
    });
    plan.steps.into_iter().for_each(|step| emit(emitter, step, bracket, &mut locals));
    heads.into_iter().for_each(|head| head.emit(emitter));
}

fn line_of(instruction: Value<'_>) -> Option<Location<'_>> {
    instruction.location().filter(|location| location.line() != 0)
}

/// Whether the function that holds `location`, once all is inlined, is std's.
fn is_stds(location: Option<Location<'_>>, recogniser: &mut Recogniser) -> bool {
    let outermost = location.and_then(|it| it.chain().last());
    outermost.is_some_and(|it| recogniser.frame(it.scope()).flags.has(FrameFlags::STANDARD))
}

fn emit<'m>(
    emitter: &mut Emitter<'m, '_>,
    step: Step<'m>,
    bracket: Option<Bracket>,
    locals: &mut Locals<'m>,
) {
    let Step { instruction, location, action } = step;
    emitter.move_before(instruction, location);
    match action {
        Action::Check(access) | Action::CheckResult(access) => access.emit(emitter),
        Action::CheckAfter(access, sweep) => access.emit_after_loop(emitter, &sweep),
        Action::Atomic => atomic::replace(emitter, instruction),
        Action::Fence(callback, ordering) => {
            emitter.notify(callback, &[emitter.module.integer(32).constant(ordering as u64)]);
        }
        Action::UnknownIntrinsic(name) => {
            let name = emitter.text(&name);
            emitter.notify("unknown_intrinsic", &[name]);
        }
        Action::Assembly(addresses) => atomic::bracket(emitter, instruction, &addresses),
        Action::OpaqueFence => emitter.notify("opaque_release", &[emitter.module.word(0)]),
        Action::Syscall(operands) => operands.replace(emitter, instruction),
        Action::Begin => {
            emitter.notify("begin_operation", &[]);
            instruction.erase();
        }
        Action::HiddenCall => {
            instruction.clear_tail_call();
            emitter.notify("hide", &[]);
            emitter.before_call();
            emitter.move_before(instruction.after_return().expect("it returns"), location);
            emitter.notify("show", &[]);
        }
        Action::Effect => emitter.notify("effect", &[]),
        Action::Foreign(function) => {
            let arguments = [foreign::flag(emitter.module, &function), emitter.text(&function)];
            emitter.notify("foreign_function", &arguments);
        }
        Action::Call => {
            instruction.clear_tail_call();
            emitter.before_call();
        }
        Action::Lifetime(marker, local) => locals.on_marker(emitter, marker, local),
        Action::Exit(result) => {
            locals.on_exit(emitter, matches!(instruction.classify(), Instruction::Resume));
            bracket.inspect(|bracket| bracket.on_exit(emitter, result));
            emitter.before_exit();
        }
    }
}

impl<'m> Plan<'m> {
    fn push(&mut self, instruction: Value<'m>, action: Action<'m>) {
        self.steps.push(Step { instruction, location: self.location, action });
    }

    fn add(&mut self, instruction: Value<'m>, recogniser: &mut Recogniser) {
        let accesses = effects::accesses(self.module, instruction).unwrap_or_else(|name| {
            self.push(instruction, Action::UnknownIntrinsic(name));
            Vec::new()
        });
        for access in accesses {
            if self.escape.may_race(access.address) && !self.is_speculative(instruction) {
                self.add_access(instruction, access);
            }
        }
        if self.origin.is_fresh() {
            self.add_unseen_effects(instruction);
        }
        let action = match instruction.classify() {
            Instruction::Atomic(atomic) if is_coverage_counter(atomic.address) => return,
            // Every lock and unlock asks whether its thread is panicking, so that atomic is left out.
            Instruction::Atomic(_)
                if recogniser.is_inside(instruction.location(), StdOperation::IsPanicking) =>
            {
                return;
            }
            Instruction::Atomic(_) => Action::Atomic,
            Instruction::Fence { ordering, between_threads: true } => {
                Action::Fence("fence", ordering)
            }
            Instruction::Fence { ordering, .. } => Action::Fence("compiler_fence", ordering),
            Instruction::Call { callee, .. }
                if is_black_box(instruction, callee)
                    || effects::is_streaming(self.module, callee) =>
            {
                return;
            }
            Instruction::Call { callee, arguments } if callee.as_assembly().is_some() => {
                let operands = syscall::Operands::of(self.module.processor, callee);
                match operands.filter(|_| instruction.next().is_some()) {
                    Some(operands) => Action::Syscall(operands),
                    None => self.action_for_assembly(callee, &arguments),
                }
            }
            Instruction::Call { callee, .. } if callee.name().starts_with("llvm.") => {
                match locals::marker(instruction).filter(|_| self.origin.is_fresh()) {
                    Some((marker, local)) if self.escape.may_race(local) => {
                        Action::Lifetime(marker, local)
                    }
                    _ => return,
                }
            }
            Instruction::Call { callee, .. } if callee.name() == MARKER => {
                // Only a marker's own location tells its operation, with a line or without.
                let location = instruction.location();
                return self.steps.push(Step { instruction, location, action: Action::Begin });
            }
            Instruction::Call { callee, .. }
                if self.origin == Origin::Std && callee.name() == "_Unwind_Backtrace" =>
            {
                Action::HiddenCall
            }
            Instruction::Call { .. } if instruction.is_guaranteed_tail_call() => Action::Exit(None),
            Instruction::Call { callee, arguments } => {
                if !symbols::checks_its_result(&callee.name()) {
                    self.add_result(instruction, &arguments);
                }
                Action::Call
            }
            Instruction::Return(result) => Action::Exit(result),
            Instruction::Resume => Action::Exit(None),
            _ => return,
        };
        self.push(instruction, action);
        self.run_start = self.steps.len();
    }

    fn action_for_assembly(&self, callee: Value<'m>, arguments: &[Value<'m>]) -> Action<'m> {
        let addresses = assembly::addresses(arguments);
        match (assembly::classify(self.module, callee), addresses.is_empty()) {
            (Some(Assembly::Atomic { is_full_fence: true }), true) => {
                Action::Fence("fence", AtomicOrdering::SeqCst)
            }
            (Some(Assembly::Atomic { .. }), true) => Action::OpaqueFence,
            (Some(Assembly::Atomic { .. } | Assembly::AtomicIfOnMemory), false) => {
                Action::Assembly(addresses)
            }
            // Like a function that is not instrumented, it makes accesses that a report and a proof must mention.
            (Some(Assembly::Plain), false) if self.origin.is_fresh() => {
                Action::Foreign("asm!".to_owned())
            }
            _ => Action::Assembly(Vec::new()),
        }
    }

    /// Whether `callee` is assembly or an intrinsic that may keep or read state.
    fn has_state(&self, callee: Value<'m>) -> bool {
        let processor = self.module.processor;
        match assembly::text(callee) {
            Some(text) => ![processor.stateless_assembly, processor.system_call.instructions]
                .iter()
                .any(|it| it.contains(&&*text)),
            None => callee.name().strip_prefix("llvm.").is_some_and(|name| {
                processor.stateful_intrinsics.iter().any(|it| name.starts_with(it))
            }),
        }
    }

    fn add_unseen_effects(&mut self, instruction: Value<'m>) {
        let (operands, has_state) = match instruction.classify() {
            Instruction::Store { value, .. } => (vec![value], false),
            Instruction::Call { callee, mut arguments } => {
                let has_state = self.has_state(callee);
                arguments.push(callee);
                (arguments, has_state)
            }
            _ => return,
        };
        for operand in operands {
            match foreign::visibility(operand) {
                Visibility::Seen => {}
                Visibility::HasState => self.push(instruction, Action::Effect),
                Visibility::Unseen => self.push(instruction, Action::Foreign(operand.name())),
            }
        }
        if has_state {
            self.push(instruction, Action::Effect);
        }
    }

    /// A result is written as its call returns. Most go to a local that does not escape, and need no check.
    fn add_result(&mut self, call: Value<'m>, arguments: &[Value<'m>]) {
        if let Some(size) = call.size_of_indirect_result()
            && self.escape.may_race(arguments[0])
            && let Some(instruction) = call.after_return()
        {
            let access = effects::range(Direction::Write, arguments[0], self.module.word(size));
            self.push(instruction, Action::CheckResult(access));
        }
    }

    fn move_checks_out_of_loops(&mut self, blocks: &[Vec<Value<'m>>]) {
        let others = self.steps.iter().filter(|step| !matches!(step.action, Action::Check(_)));
        for found in loops::find(blocks, &others.filter_map(|it| it.instruction.block()).collect())
        {
            let ranges = Vec::from_iter(self.steps.iter_mut().filter_map(|step| {
                let Action::Check(access) = step.action else { return None };
                let sweep = found.sweep(step.instruction, access.address)?;
                (sweep.stride.unsigned_abs() <= access.plain_size()?)
                    .then_some((step, access, sweep))
            }));
            if ranges.iter().any(|it| it.2.stride != 0) {
                for (step, access, sweep) in ranges {
                    step.action = Action::CheckAfter(access, sweep);
                }
            }
        }
    }

    /// std was optimised with leave to hoist loads out of their conditions, and such a load has
    /// lost its location. The source might not have made it.
    fn is_speculative(&self, instruction: Value<'m>) -> bool {
        !self.origin.is_fresh()
            && matches!(instruction.classify(), Instruction::Load { .. })
            && instruction.location().is_none()
    }

    /// Adds an access, unless the run has one that covers it. A read gives way to a write on the
    /// same line, as in `*count += 1`.
    fn add_access(&mut self, instruction: Value<'m>, access: Access<'m>) {
        let line = |at: Option<Location<'m>>| at.map(|at| (at.scope().id(), at.line()));
        for index in self.run_start.max(self.steps.len().saturating_sub(WINDOW))..self.steps.len() {
            let Action::Check(earlier) = self.steps[index].action else { continue };
            if earlier.covers(&access) {
                return;
            }
            if access.covers(&earlier) && line(self.steps[index].location) == line(self.location) {
                self.steps.remove(index);
                break;
            }
        }
        self.push(instruction, Action::Check(access));
    }
}
