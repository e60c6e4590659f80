//! Which plain accesses an instruction makes.

use super::access::Direction::{self, Read, Write};
use super::access::{Access, Extent, Lanes, Layout};
use super::assembly;
use crate::whole::llvm::{Instruction, Module, Value};
use crate::whole::processor::{Assembly, IntrinsicAccess, MaskedAccess};

/// Intrinsics that take a pointer and touch nothing that threads share, by the start of their names.
const HARMLESS: &str = "lifetime. dbg. assume invariant. launder. strip. ptrmask prefetch objectsize is.constant expect \
    threadlocal. stack va_ eh. experimental.noalias. instrprof. fake.use annotation ptr.annotation var.annotation \
    type. load.relative clear_cache";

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
        Instruction::Call { callee, arguments } if is_streaming(module, callee) => {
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

pub fn is_streaming(module: &Module, callee: Value<'_>) -> bool {
    assembly::classify(module, callee) == Some(Assembly::Streaming)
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
    let mut harmless =
        HARMLESS.split_whitespace().chain(module.processor.harmless_intrinsics.iter().copied());
    if !arguments.iter().any(|&it| is_pointer(it)) || harmless.any(|it| name.starts_with(it)) {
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
    let access = match (name.split('.').collect::<Vec<_>>().as_slice(), arguments) {
        (["memcpy" | "memmove" | "memset", ..], &[to, from, length, volatile])
            if !name.contains("element") =>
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
        (parts, _) => {
            let pointer = |index: usize| Some(arguments[index]).filter(|&it| is_pointer(it));
            match (module.processor.intrinsic_access)(parts, arguments.len())? {
                IntrinsicAccess::Read { address, size } => Some(range(
                    Read,
                    pointer(address)?,
                    module.word(size.unwrap_or_else(|| call.ty().size())),
                )),
                IntrinsicAccess::Write { address, size } => {
                    Some(range(Write, pointer(address)?, module.word(size)))
                }
                IntrinsicAccess::Masked(MaskedAccess {
                    address,
                    mask,
                    written,
                    indexed: by,
                    narrowed_to,
                }) => {
                    let (direction, data) =
                        written.map_or((Read, call), |it| (Write, arguments[it]));
                    let layout = match by {
                        Some((indices, scale)) => indexed(arguments[indices], arguments[scale])?,
                        None => Layout::Plain,
                    };
                    let mut access =
                        lanes(direction, pointer(address)?, data, arguments[mask], layout)?;
                    if let (Extent::Lanes(lanes), Some(size)) = (&mut access.extent, narrowed_to) {
                        lanes.size = size;
                    }
                    Some(access)
                }
            }
        }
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
