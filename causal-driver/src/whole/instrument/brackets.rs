//! The functions whose entry and exits the runtime is told of.

use causal_engine::event::StdOperation;

use super::emitter::Emitter;
use super::operations::Recogniser;
use super::symbols::{AllocatorEntry, allocator_entry};
use crate::whole::llvm::Value;

#[derive(Clone, Copy)]
pub enum Bracket {
    Barrier,
    Allocator(AllocatorEntry),
}

impl Bracket {
    pub fn of(function: Value<'_>, recogniser: &mut Recogniser) -> Option<Bracket> {
        // The forwarders to the default allocator have no source.
        if recogniser.frame(function.scope()?).operation == Some(StdOperation::Barrier) {
            return Some(Bracket::Barrier);
        }
        allocator_entry(&function.name()).map(Bracket::Allocator)
    }

    pub fn on_entry(self, emitter: &mut Emitter<'_, '_>) {
        let function = emitter.function;
        let parameters =
            |count| Vec::from_iter((0..count).filter_map(|index| function.parameter(index)));
        match self {
            Bracket::Barrier => emitter.notify("barrier_begin", &parameters(1)),
            Bracket::Allocator(entry) if entry.frees => emitter.notify("freeing", &parameters(2)),
            Bracket::Allocator(_) => {}
        }
    }

    pub fn on_exit<'m>(self, emitter: &mut Emitter<'m, '_>, result: Option<Value<'m>>) {
        match self {
            Bracket::Barrier => emitter.notify("barrier_end", &[]),
            Bracket::Allocator(entry) => {
                let size = entry.new_size.and_then(|index| emitter.function.parameter(index));
                if let Some((block, size)) = result.zip(size) {
                    emitter.notify("allocated", &[block, size]);
                }
            }
        }
    }
}
