//! A `#[global_allocator]`, which may hand memory from thread to thread in C code that Causal
//! cannot see. The default allocator needs nothing here: its calls to libc are wrapped.

use super::emitter::Emitter;
use crate::whole::llvm::Value;

/// An entry point of the allocator, by the positions of its parameters.
#[derive(Clone, Copy)]
pub struct EntryPoint {
    /// Whether the first two are a block to free and its size.
    frees: bool,
    /// The size of the block that it returns.
    new_size: Option<u32>,
}

impl EntryPoint {
    pub fn of(function: Value<'_>) -> Option<Self> {
        let name = function.name();
        let (frees, new_size) = match name.rsplit_once("__rust_")?.1 {
            "alloc" | "alloc_zeroed" => (false, Some(0)),
            "realloc" => (true, Some(3)),
            "dealloc" => (true, None),
            _ => return None,
        };
        // The forwarders to the default allocator have no source.
        function.scope().map(|_| EntryPoint { frees, new_size })
    }

    pub fn on_entry(self, emitter: &mut Emitter<'_, '_>) {
        let function = emitter.function;
        if self.frees
            && let (Some(block), Some(size)) = (function.parameter(0), function.parameter(1))
        {
            emitter.notify("freeing", &[block, size]);
        }
    }

    pub fn on_return<'m>(self, emitter: &mut Emitter<'m, '_>, block: Value<'m>) {
        if let Some(size) = self.new_size.and_then(|index| emitter.function.parameter(index)) {
            emitter.notify("allocated", &[block, size]);
        }
    }
}

pub fn keep_out_of_line(function: Value<'_>) {
    if EntryPoint::of(function).is_some() {
        function.remove_attribute("alwaysinline");
        function.add_attribute("noinline");
    }
}
