//! The part of LLVM's C API that instrumenting needs, from the toolchain's own libLLVM.
//!
//! Handles borrow the [`Module`] that owns them, and each method checks what kind of value it was
//! given before it calls a function that assumes one. Nothing outside this folder sees a pointer.

mod api;
mod builder;
mod codegen;
mod debug;
mod flow;
mod instruction;
mod module;
mod symbols;
mod value;

pub use api::load;
pub use builder::Builder;
pub use debug::{Location, Scope};
pub use flow::Block;
pub use instruction::{Atomic, Instruction, Operation};
pub use module::{Module, OptLevel, is_bitcode};
pub use value::{Type, Value};
