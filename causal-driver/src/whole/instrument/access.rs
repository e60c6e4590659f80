//! A plain read or write, and its callbacks.

use causal_hooks::abi::FrameFlags;

use super::emitter::Emitter;
use super::loops::Sweep;
use crate::whole::llvm::Value;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent<'m> {
    Bytes(Value<'m>),
    Lanes(Lanes<'m>),
}

/// `count` elements of `size` bytes. An access touches those that `mask` enables: by a bit of an integer, or by the
/// sign of a lane of a vector.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Lanes<'m> {
    pub count: u32,
    pub size: u64,
    pub mask: Value<'m>,
    pub layout: Layout<'m>,
}

/// Where each lane of an access is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout<'m> {
    /// The lanes follow one another; or if the address is a vector, each is at its own lane of that.
    Plain,
    /// The lanes follow one another, leaving out those that are not enabled.
    Packed,
    Indexed {
        indices: Value<'m>,
        scale: u64,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Access<'m> {
    pub direction: Direction,
    pub address: Value<'m>,
    pub extent: Extent<'m>,
    pub volatile: bool,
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
            Extent::Lanes(lanes) => self.emit_lanes(emitter, lanes),
        }
    }

    /// `None` unless it is of a constant size, and not volatile.
    pub fn plain_size(&self) -> Option<u64> {
        match self.extent {
            Extent::Bytes(length) if !self.volatile => length.as_integer().filter(|&size| size > 0),
            _ => None,
        }
    }

    /// Here it only notes how far a range has come, which each exit of the loop checks and empties.
    pub fn emit_after_loop(&self, emitter: &mut Emitter<'m, '_>, sweep: &Sweep<'m>) {
        let (module, word) = (emitter.module, emitter.module.integer(64));
        let size = module.word(self.plain_size().expect("only such an access is moved"));
        let (zero, builder) = (module.word(0), &emitter.builder);
        // The latest address, the length of the range up to it, and that length in the present iteration.
        let [latest, length, reach] = [zero, zero, size].map(|initial| emitter.variable(initial));
        builder.store(builder.to_word(self.address), latest);
        builder.store(builder.load(word, reach), length);
        builder.move_before(sweep.end_of_iteration);
        builder.store(
            builder.add(builder.load(word, reach), module.word(sweep.stride.unsigned_abs())),
            reach,
        );
        for &exit in &sweep.exits {
            let builder = &emitter.builder;
            builder.move_before(exit);
            let (address, bytes) = (builder.load(word, latest), builder.load(word, length));
            builder.store(zero, length);
            builder.store(size, reach);
            let start = match sweep.stride > 0 {
                true => builder.subtract(builder.add(address, size), bytes),
                false => address,
            };
            let end = builder.add(start, bytes);
            emitter.notify(&format!("{}_each", self.verb()), &[start, end, size]);
        }
    }

    fn verb(&self) -> &'static str {
        if self.direction == Direction::Read { "read" } else { "write" }
    }

    fn emit_range(&self, emitter: &mut Emitter<'m, '_>, address: Value<'m>, length: Value<'m>) {
        let verb = self.verb();
        let (name, arguments) = match length.as_integer() {
            Some(0) => return,
            Some(size @ (1 | 2 | 4 | 8 | 16 | 24 | 32)) => (format!("{verb}{size}"), vec![address]),
            _ => (verb.to_owned(), vec![address, emitter.builder.to_word(length)]),
        };
        let flags = if self.volatile { FrameFlags::VOLATILE } else { FrameFlags::NONE };
        emitter.callback_with(flags, &name, emitter.module.void(), &arguments);
    }

    fn emit_lanes(&self, emitter: &mut Emitter<'m, '_>, lanes: Lanes<'m>) {
        let Lanes { count, size, mask, layout } = lanes;
        let mut packed = self.address;
        for lane in 0..count {
            let (builder, module) = (&emitter.builder, emitter.module);
            let enabled = match mask.ty().lanes() {
                Some((_, element)) if element.is_boolean() => {
                    builder.to_word(builder.lane(mask, lane))
                }
                Some((_, element)) => {
                    builder.bit(builder.to_word(builder.lane(mask, lane)), 8 * element.size() - 1)
                }
                None => builder.bit(builder.to_word(mask), lane.into()),
            };
            let length = builder.multiply(enabled, module.word(size));
            let address = match layout {
                Layout::Plain if self.address.ty().lanes().is_some() => {
                    builder.lane(self.address, lane)
                }
                Layout::Plain => builder.offset(self.address, lane as usize * size as usize),
                Layout::Packed => {
                    let next = builder.offset_by(packed, length);
                    std::mem::replace(&mut packed, next)
                }
                Layout::Indexed { indices, scale } => {
                    let index = builder.sign_extend(builder.lane(indices, lane));
                    builder.offset_by(self.address, builder.multiply(index, module.word(scale)))
                }
            };
            self.emit_range(emitter, address, length);
        }
    }
}
