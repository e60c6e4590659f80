//! Finds the loops that may wait for another thread, and has each tell an exhaustive search of its locals.
//!
//! ```text
//! way in:     visit = 0
//! new head:   the phis; if follows_loops { loop_head(&visit, stack pointer, locals) }
//! old head:   the rest
//! ```
//!
//! The runtime sees every other effect of an iteration by itself. To leave a loop out here is always safe: the search
//! then follows it, or names it in its result.

use std::collections::{HashMap, HashSet};
use std::mem::offset_of;

use causal_hooks::abi::{FOLLOWS_LOOPS, LoopLocal, MOST_LOOP_LOCALS};

use super::emitter::Emitter;
use super::escape::{EscapeAnalysis, is_write_only};
use super::operations::MARKER;
use super::symbols::Symbol;
use crate::whole::llvm::{Block, Instruction, Location, Value};

/// The most blocks of a loop that is followed. A larger loop is unlikely to be a wait.
const MOST_BLOCKS: usize = 200;
/// The most bytes of one local of such a loop, since the runtime may hash it in every iteration.
const LARGEST_LOCAL: u64 = 1 << 12;

pub struct Head<'m> {
    block: Block,
    location: Option<Location<'m>>,
    /// The blocks that lead to the head, each with whether it is in the loop.
    predecessors: Vec<(Block, bool)>,
    /// The locals, each with its size and its role in `LoopLocal`.
    locals: Vec<(Value<'m>, u32, u32)>,
}

/// A function's blocks that can be reached, in reverse postorder.
struct Flow<'a, 'm> {
    blocks: Vec<&'a [Value<'m>]>,
    positions: HashMap<Block, usize>,
    predecessors: Vec<Vec<usize>>,
}

impl<'a, 'm> Flow<'a, 'm> {
    fn of(blocks: &'a [Vec<Value<'m>>]) -> Flow<'a, 'm> {
        let name = |block: &[Value<'m>]| block[0].block().expect("it is an instruction");
        let by_name: HashMap<_, _> = blocks.iter().map(|it| (name(it), it.as_slice())).collect();
        let successors = |block: &[Value<'m>]| block[block.len() - 1].successors();
        let (mut order, mut seen) = (Vec::new(), HashSet::new());
        let mut open = vec![(blocks[0].as_slice(), successors(&blocks[0]))];
        while let Some((block, rest)) = open.last_mut() {
            match rest.find(|&it| seen.insert(it)) {
                Some(next) => open.push((by_name[&next], successors(by_name[&next]))),
                None => {
                    order.push(*block);
                    open.pop();
                }
            }
        }
        order.reverse();
        let positions: HashMap<_, _> = order.iter().map(|it| name(it)).zip(0..).collect();
        let mut predecessors = vec![Vec::new(); order.len()];
        for (position, block) in order.iter().enumerate() {
            successors(block).for_each(|next| predecessors[positions[&next]].push(position));
        }
        Flow { blocks: order, positions, predecessors }
    }

    /// The blocks of the loop that starts at `head`, or `None` unless `head` is the only way into a loop.
    fn body(&self, head: usize) -> Option<HashSet<usize>> {
        let mut open =
            Vec::from_iter(self.predecessors[head].iter().copied().filter(|&it| it >= head));
        let mut body = HashSet::from([open.first().map(|_| head)?]);
        while let Some(block) = open.pop() {
            if body.insert(block) {
                (block > head && body.len() <= MOST_BLOCKS).then_some(())?;
                open.extend(&self.predecessors[block]);
            }
        }
        Some(body)
    }

    /// The blocks from which `block` can be reached.
    fn leading_to(&self, block: usize) -> HashSet<usize> {
        let (mut found, mut open) = (HashSet::new(), vec![block]);
        while let Some(block) = open.pop() {
            open.extend(self.predecessors[block].iter().filter(|&&it| found.insert(it)));
        }
        found
    }

    fn position(&self, instruction: Value<'m>) -> Option<usize> {
        self.positions.get(&instruction.block()?).copied()
    }
}

/// An instruction that uses a local or a part of it.
struct Use {
    block: usize,
    kind: UseKind,
}

#[derive(Clone, Copy, PartialEq)]
enum UseKind {
    Reads,
    Assigns,
    /// The instruction passes the address on, or may do so.
    Lends,
}

fn find_uses<'m>(pointer: Value<'m>, flow: &Flow<'_, 'm>, uses: &mut Vec<Use>) {
    for user in pointer.users() {
        let Some(block) = flow.position(user) else { continue };
        let kind = match user.classify() {
            Instruction::Offset { .. } => {
                find_uses(user, flow, uses);
                UseKind::Reads
            }
            Instruction::Load { .. } | Instruction::Compare => UseKind::Reads,
            Instruction::Store { value, .. } if value != pointer => UseKind::Assigns,
            Instruction::Call { callee, arguments } => {
                let (name, is_first) = (callee.name(), arguments.first() == Some(&pointer));
                let is_result =
                    user.size_of_indirect_result().is_some() && !arguments[1..].contains(&pointer);
                match name.starts_with("llvm.mem") || is_result {
                    true if is_first => UseKind::Assigns,
                    true => UseKind::Reads,
                    false if name.starts_with("llvm.lifetime.") => UseKind::Reads,
                    false => UseKind::Lends,
                }
            }
            _ => UseKind::Lends,
        };
        uses.push(Use { block, kind });
    }
}

/// Finds the heads of the loops that may wait. Call this before the function is changed.
pub fn find<'m>(
    function: Value<'m>,
    blocks: &[Vec<Value<'m>>],
    escape: &mut EscapeAnalysis<'m>,
    is_optimised: bool,
) -> Vec<Head<'m>> {
    let flow = Flow::of(blocks);
    let loops = (0..flow.blocks.len()).filter_map(|head| Some((head, flow.body(head)?)));
    let loops = Vec::from_iter(loops.filter(|(head, body)| may_wait(&flow, *head, body)));
    if loops.is_empty() {
        return Vec::new();
    }
    let allocas = blocks.iter().flatten().filter(|it| it.is_alloca());
    let result = function.parameter(0).zip(function.size_of_result_parameter());
    let places = allocas.filter(|it| !is_write_only(**it)).map(|&it| (it, it.allocated_size()));
    let places =
        Vec::from_iter(places.chain(result.map(|it| (it.0, Some(it.1)))).map(|(place, size)| {
            let mut uses = Vec::new();
            find_uses(place, &flow, &mut uses);
            (place, size, escape.may_race(place), uses)
        }));
    let describe = |(head, body): (usize, HashSet<usize>)| {
        let (mut locals, earlier) = (Vec::new(), flow.leading_to(head));
        for (place, size, is_checked, uses) in &places {
            let inside = || uses.iter().filter(|it| body.contains(&it.block));
            // Rust lets no iteration read what is not set on the way into the loop, before it has set that itself.
            let is_live = uses.iter().any(|it| it.block < head);
            // No other thread can have a reference to a variable that is assigned. But once code is optimised, a plain
            // store may also be to the inside of a lock.
            let is_unshared = match is_optimised {
                true => {
                    !uses.iter().any(|it| it.kind == UseKind::Lends && earlier.contains(&it.block))
                }
                false => inside().any(|it| it.kind == UseKind::Assigns),
            };
            let role = match (is_live, is_checked) {
                _ if inside().all(|it| it.kind == UseKind::Reads) => continue,
                (true, false) => LoopLocal::HASHED,
                (false, true) => LoopLocal::SCRATCH,
                (true, true) if is_unshared => LoopLocal::HASHED | LoopLocal::SCRATCH,
                _ => continue,
            };
            let is_fixed = place.block().is_none() || flow.position(*place) == Some(0);
            locals.push((*place, size.filter(|&it| is_fixed && it <= LARGEST_LOCAL)? as u32, role));
        }
        let name = |position: usize| flow.blocks[position][0].block();
        let predecessors = flow.predecessors[head].iter().map(|&it| Some((name(it)?, it >= head)));
        let phis = flow.blocks[head].iter().take_while(|it| it.is_phi()).count();
        (locals.len() + phis <= MOST_LOOP_LOCALS).then_some(Head {
            block: name(head)?,
            location: location_of(&flow, head, &body),
            predecessors: predecessors.collect::<Option<_>>()?,
            locals,
        })
    };
    loops.into_iter().filter_map(describe).collect()
}

/// A place in the innermost function that holds the whole loop. Its head may be in one that was inlined.
fn location_of<'m>(
    flow: &Flow<'_, 'm>,
    head: usize,
    body: &HashSet<usize>,
) -> Option<Location<'m>> {
    let outermost_first = |instruction: &Value<'m>| {
        let is_marker = instruction.callee_name().is_some_and(|name| name == MARKER);
        // An operation that begins in the loop is inside it, even if the loop has no other code.
        let mut chain = Vec::from_iter(instruction.location()?.chain().skip(is_marker.into()));
        chain.reverse();
        Some(chain).filter(|it| !it.is_empty())
    };
    let own = flow.blocks[head].iter().find_map(outermost_first)?;
    let chains = body.iter().flat_map(|&block| flow.blocks[block]).filter_map(outermost_first);
    let shared_calls = |chain: Vec<Location<'m>>| {
        let calls = own[..own.len() - 1].iter().zip(&chain[..chain.len() - 1]);
        calls.take_while(|(one, other)| one.id() == other.id()).count()
    };
    Some(own[chains.map(shared_calls).min()?])
}

/// Whether a loop may wait. It does not if it takes no step, goes through an iterator, or counts.
fn may_wait(flow: &Flow<'_, '_>, head: usize, body: &HashSet<usize>) -> bool {
    let callee = |it: &Value<'_>| it.callee_name().filter(|name| !name.starts_with("llvm."));
    let is_step =
        |it: &Value<'_>| callee(it).is_some() || matches!(it.classify(), Instruction::Atomic(_));
    let is_next = |symbol: String| matches!(Symbol::parse(&symbol), Symbol::Function { name, .. } if name == "next" || name == "next_back");
    let counts = |phi: &Value<'_>| {
        flow.predecessors[head].iter().filter(|&&it| it >= head).all(|&latch| {
            let next = flow.blocks[latch][0].block().and_then(|it| phi.incoming_from(it)?.terms());
            next.is_some_and(|terms| {
                terms[0] == (*phi, 1) && terms.last().is_some_and(|it| it.0.as_integer().is_some())
            })
        })
    };
    let instructions = flow.blocks[head];
    body.iter().any(|&block| flow.blocks[block].iter().any(is_step))
        && !instructions.iter().any(|it| it.is_landing_pad())
        && !instructions.iter().find_map(callee).is_some_and(is_next)
        && !instructions.iter().take_while(|it| it.is_phi()).any(counts)
}

impl<'m> Head<'m> {
    /// Writes the new head. Call this after every other change to the function.
    pub fn emit(self, emitter: &mut Emitter<'m, '_>) {
        let module = emitter.module;
        let visit = emitter.variable(module.word(0));
        for &(block, _) in self.predecessors.iter().filter(|it| !it.1) {
            emitter.builder.move_before(block.last(module));
            emitter.builder.store(module.word(0), visit);
        }
        let predecessors = Vec::from_iter(self.predecessors.iter().map(|it| it.0));
        let flag = module.flag(FOLLOWS_LOOPS);
        let (phis, end) = emitter.builder.guard_block(self.block, &predecessors, flag);
        emitter.move_before(end, self.location);
        let mut locals = self.locals;
        for phi in phis {
            let copy = emitter.local(phi.ty());
            emitter.builder.store(phi, copy);
            locals.push((copy, phi.ty().size() as u32, LoopLocal::HASHED));
        }
        let words = (locals.len() * size_of::<LoopLocal>() / 8) as u64;
        let (list, builder) = (emitter.local(module.integer(64).array(words)), &emitter.builder);
        for (index, &(start, size, role)) in locals.iter().enumerate() {
            let field =
                |offset: usize| builder.offset(list, index * size_of::<LoopLocal>() + offset);
            builder.store(start, field(offset_of!(LoopLocal, start)));
            let [size, role] = [size, role].map(|it| module.integer(32).constant(it.into()));
            builder.store(size, field(offset_of!(LoopLocal, size)));
            builder.store(role, field(offset_of!(LoopLocal, role)));
        }
        let frame = builder.call("llvm.stacksave.p0", module.pointer(), &[]);
        emitter.notify("loop_head", &[visit, frame, list, module.word(locals.len() as u64)]);
    }
}
