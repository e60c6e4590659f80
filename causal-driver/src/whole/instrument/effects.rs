//! Which plain accesses an instruction makes.

use super::access::Direction::{self, Read, Write};
use super::access::{Access, Extent, Lanes, Layout};
use crate::whole::llvm::{Instruction, Module, Value};

/// Intrinsics that take a pointer and touch nothing that threads share, by the start of their names.
const HARMLESS: &str = "lifetime. dbg. assume invariant. launder. strip. ptrmask prefetch objectsize is.constant expect \
    threadlocal. stack va_ eh. experimental.noalias. instrprof. fake.use annotation ptr.annotation var.annotation \
    type. load.relative clear_cache x86.sse2.clflush x86.clflushopt x86.clwb x86.cldemote";

/// The accesses of `instruction`. The error is the name of an intrinsic whose accesses are unknown.
pub fn accesses<'m>(module: &'m Module, instruction: Value<'m>) -> Result<Vec<Access<'m>>, String> {
    let sized = |direction, address, size| range(direction, address, module.word(size));
    let mut accesses = match instruction.classify() {
        Instruction::Load { .. } if instruction.is_invariant_load() => Vec::new(),
        Instruction::Load { address, volatile } => {
            vec![Access { volatile, ..sized(Read, address, instruction.ty().size()) }]
        }
        Instruction::Store { address, value, volatile } => {
            vec![Access { volatile, ..sized(Write, address, value.ty().size()) }]
        }
        Instruction::Call { callee, arguments } if is_streaming(callee) => {
            let (pointers, values): (Vec<_>, Vec<_>) =
                arguments.into_iter().partition(|it| it.ty().is_pointer());
            let (direction, data) =
                values.first().map_or((Read, instruction), |&value| (Write, value));
            Vec::from_iter(pointers.first().map(|&it| sized(direction, it, data.ty().size())))
        }
        Instruction::Call { callee, arguments } => {
            match callee.name().strip_prefix("llvm.").filter(|_| callee.is_function()) {
                Some(name) => of_intrinsic(module, name, instruction, &arguments)
                    .ok_or_else(|| callee.name())?,
                None => {
                    let by_value = |(index, &address)| {
                        Some(sized(Read, address, instruction.size_passed_by_value(index)?))
                    };
                    arguments.iter().enumerate().filter_map(by_value).collect()
                }
            }
        }
        _ => Vec::new(),
    };
    accesses.retain(|access| is_pointer(access.address));
    Ok(accesses)
}

/// `std::arch` writes its non-temporal loads and stores as one instruction of assembly.
pub fn is_streaming(callee: Value<'_>) -> bool {
    callee.as_assembly().is_some_and(|text| {
        let mut words = text.trim_start_matches(".intel_syntax").split_whitespace();
        words.next().is_some_and(|word| word.trim_start_matches('v').starts_with("movnt"))
    })
}

fn is_pointer(value: Value<'_>) -> bool {
    value.ty().lanes().map_or(value.ty(), |(_, element)| element).is_plain_pointer()
}

pub fn range<'m>(direction: Direction, address: Value<'m>, length: Value<'m>) -> Access<'m> {
    Access { direction, address, extent: Extent::Bytes(length), volatile: false }
}

/// The accesses of an intrinsic, or `None` if it is unknown and has a pointer among its arguments.
fn of_intrinsic<'m>(
    module: &'m Module,
    name: &str,
    call: Value<'m>,
    arguments: &[Value<'m>],
) -> Option<Vec<Access<'m>>> {
    if !arguments.iter().any(|&it| is_pointer(it))
        || HARMLESS.split_whitespace().any(|it| name.starts_with(it))
    {
        return Some(Vec::new());
    }
    let lanes = |direction, address, data: Value<'m>, mask, layout| {
        let (mut count, element) = data.ty().lanes()?;
        if let Layout::Indexed { indices, .. } = layout {
            count = count.min(Value::ty(indices).lanes()?.0);
        }
        let extent = Extent::Lanes(Lanes { count, size: element.size(), mask, layout });
        Some(Access { direction, address, extent, volatile: false })
    };
    let indexed =
        |indices, scale: Value<'m>| Some(Layout::Indexed { indices, scale: scale.as_integer()? });
    // Some versions of LLVM have an alignment between the address and the mask.
    let mask_in = |rest: &[Value<'m>]| rest.iter().copied().find(|it| it.ty().lanes().is_some());
    let has = |part: &str| name.contains(part);
    let access = match (name.split('.').collect::<Vec<_>>().as_slice(), arguments) {
        (["memcpy" | "memmove" | "memset", ..], &[to, from, length, volatile])
            if !has("element") =>
        {
            let both = [range(Read, from, length), range(Write, to, length)];
            let volatile = volatile.as_integer() == Some(1);
            return Some(both.map(|access| Access { volatile, ..access }).into());
        }
        (["masked", "load" | "gather", ..], [address, rest @ ..]) => {
            lanes(Read, *address, call, mask_in(rest)?, Layout::Plain)
        }
        (["masked", "store" | "scatter", ..], [data, address, rest @ ..]) => {
            lanes(Write, *address, *data, mask_in(rest)?, Layout::Plain)
        }
        (["masked", "expandload", ..], &[address, mask, _]) => {
            lanes(Read, address, call, mask, Layout::Packed)
        }
        (["masked", "compressstore", ..], &[data, address, mask]) => {
            lanes(Write, address, data, mask, Layout::Packed)
        }
        (["x86", ..], &[_, base, indices, mask, scale]) if has("gather") && is_pointer(base) => {
            lanes(Read, base, call, mask, indexed(indices, scale)?)
        }
        (["x86", ..], &[base, mask, indices, data, scale]) if has("scatter") => {
            lanes(Write, base, data, mask, indexed(indices, scale)?)
        }
        (["x86", _, "maskload", ..], &[address, mask]) => {
            lanes(Read, address, call, mask, Layout::Plain)
        }
        (["x86", _, "maskstore", ..], &[address, mask, data])
        | (["x86", _, "maskmov", ..], &[data, mask, address]) => {
            lanes(Write, address, data, mask, Layout::Plain)
        }
        // A store that narrows each lane, to the width that the second letter names.
        (["x86", "avx512", "mask", _, widths, "mem", _], &[address, data, mask]) => {
            let size = 1 << "bwd".find(widths.get(1..)?)?;
            let lanes = Lanes { count: data.ty().lanes()?.0, size, mask, layout: Layout::Plain };
            Some(Access {
                direction: Write,
                address,
                extent: Extent::Lanes(lanes),
                volatile: false,
            })
        }
        (["x86", _, "ldu" | "movntdqa", ..], &[address]) => {
            Some(range(Read, address, module.word(call.ty().size())))
        }
        (["x86", "sse", "ldmxcsr"], &[address]) => Some(range(Read, address, module.word(4))),
        (["x86", "sse", "stmxcsr"], &[address]) => Some(range(Write, address, module.word(4))),
        _ => None,
    };
    access.map(|access| vec![access])
}

/// To read the tag of an enum that fits in two registers, rustc loads both. The source has not read
/// the other one, which may be a cell that another thread is writing.
pub fn is_unused_half(block: &[Value<'_>], index: usize) -> bool {
    let is_load =
        |it: &Value<'_>| matches!(it.classify(), Instruction::Load { volatile: false, .. });
    let place = |it: &Value<'_>| it.location().map(|at| (at.line(), at.column()));
    let own = &block[index];
    // One instruction between the two computes the second address.
    let mut neighbours = block[index.saturating_sub(2)..].iter().take(5);
    is_load(own)
        && own.users().next().is_none()
        && neighbours
            .any(|it| is_load(it) && place(it) == place(own) && it.users().next().is_some())
}
