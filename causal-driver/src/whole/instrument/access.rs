//! Plain reads and writes: which ones an instruction makes, and their callbacks.

use super::emitter::Emitter;
use crate::whole::llvm::{Instruction, Module, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent<'m> {
    Bytes(Value<'m>),
    /// The elements of `data`'s type for which `mask` is set. The address is that of the first
    /// element, or is a vector with one for each.
    Masked {
        data: Value<'m>,
        mask: Value<'m>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Access<'m> {
    pub direction: Direction,
    pub address: Value<'m>,
    pub extent: Extent<'m>,
    pub volatile: bool,
}

/// The plain accesses that `instruction` makes.
pub fn made_by<'m>(module: &'m Module, instruction: Value<'m>) -> Vec<Access<'m>> {
    let whole = |direction, address, value: Value<'m>, volatile| {
        let extent = Extent::Bytes(module.word(value.ty().size()));
        vec![Access { direction, address, extent, volatile }]
    };
    let mut accesses = match instruction.classify() {
        Instruction::Load { .. } if instruction.is_invariant_load() => Vec::new(),
        Instruction::Load { address, volatile } => {
            whole(Direction::Read, address, instruction, volatile)
        }
        Instruction::Store { address, value, volatile } => {
            whole(Direction::Write, address, value, volatile)
        }
        Instruction::Call { callee, arguments } if callee.is_function() => {
            made_by_call(&callee.name(), instruction, &arguments)
        }
        _ => Vec::new(),
    };
    accesses.retain(|access| {
        let ty = access.address.ty();
        ty.lanes().map_or(ty, |(_, element)| element).is_plain_pointer()
    });
    accesses
}

fn made_by_call<'m>(name: &str, call: Value<'m>, arguments: &[Value<'m>]) -> Vec<Access<'m>> {
    use Direction::{Read, Write};
    let intrinsic = name.strip_prefix("llvm.");
    let volatile = intrinsic.is_some() && arguments.get(3).and_then(|v| v.as_integer()) == Some(1);
    let range = |direction, address, length| Access {
        direction,
        address,
        extent: Extent::Bytes(length),
        volatile,
    };
    if let Some(masked) = name.strip_prefix("llvm.masked.") {
        // The mask's position differs between versions of LLVM, but it follows the address.
        let lanes = |direction, data, at: usize| {
            let mask = *arguments[at + 1..].iter().find(|next| next.ty().lanes().is_some())?;
            let extent = Extent::Masked { data, mask };
            Some(Access { direction, address: arguments[at], extent, volatile: false })
        };
        return Vec::from_iter(match masked.split('.').next() {
            Some("load" | "gather") => lanes(Read, call, 0),
            Some("store" | "scatter") => lanes(Write, arguments[0], 1),
            _ => None,
        });
    }
    match (intrinsic.and_then(|name| name.split('.').next()).unwrap_or(name), arguments) {
        ("memcpy" | "memmove", &[to, from, length, ..]) => {
            vec![range(Read, from, length), range(Write, to, length)]
        }
        ("memset", &[to, _, length, ..]) => vec![range(Write, to, length)],
        ("memcmp" | "bcmp", &[left, right, length]) => {
            vec![range(Read, left, length), range(Read, right, length)]
        }
        _ => Vec::new(),
    }
}

impl<'m> Access<'m> {
    /// Whether checking `self` finds every race that checking `other` would, if the thread does
    /// not synchronise between the two.
    pub fn covers(&self, other: &Access<'m>) -> bool {
        (self.address, self.extent, self.volatile) == (other.address, other.extent, other.volatile)
            && (self.direction == Direction::Write || other.direction == Direction::Read)
    }

    pub fn emit(&self, emitter: &mut Emitter<'m, '_>) {
        match self.extent {
            Extent::Bytes(length) => self.emit_range(emitter, self.address, length),
            Extent::Masked { data, mask } => self.emit_lanes(emitter, data, mask),
        }
    }

    fn emit_range(&self, emitter: &mut Emitter<'m, '_>, address: Value<'m>, length: Value<'m>) {
        let verb = if self.direction == Direction::Read { "read" } else { "write" };
        let (name, arguments) = match length.as_integer() {
            Some(0) => return,
            Some(size @ (1 | 2 | 4 | 8)) => (format!("{verb}{size}"), vec![address]),
            _ => (verb.to_owned(), vec![address, emitter.builder.to_word(length)]),
        };
        emitter.callback(&name, emitter.module.void(), &arguments, self.volatile);
    }

    fn emit_lanes(&self, emitter: &mut Emitter<'m, '_>, data: Value<'m>, mask: Value<'m>) {
        let Some((count, element)) = data.ty().lanes() else { return };
        for lane in 0..count {
            let builder = &emitter.builder;
            let address = match self.address.ty().lanes() {
                Some(_) => builder.lane(self.address, lane),
                None => builder.offset(self.address, lane as usize * element.size() as usize),
            };
            let enabled = builder.to_word(builder.lane(mask, lane));
            let length = builder.multiply(enabled, emitter.module.word(element.size()));
            self.emit_range(emitter, address, length);
        }
    }
}
