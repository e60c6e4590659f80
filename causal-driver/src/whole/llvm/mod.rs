//! The part of LLVM's C API that instrumenting needs, from the toolchain's own libLLVM.
//!
//! Handles borrow the [`Module`] that owns them, and each method checks what kind of value it was
//! given before it calls a function that assumes one. Nothing outside this folder sees a pointer.
//! A kind is asked of LLVM by function, or compared with a number from [`numbering`].

mod api;
mod builder;
mod codegen;
mod debug;
mod flow;
mod instruction;
mod metadata;
mod module;
mod numbering;
mod opcode;
mod optimiser;
mod symbols;
#[cfg(test)]
mod tests;
mod value;

use std::path::Path;

use anyhow::{Context, Result};

pub use api::major_version;
pub use builder::Builder;
pub use codegen::check_code_generation;
pub use debug::{Location, Scope};
pub use flow::Block;
pub use instruction::{Atomic, Instruction, Operation};
pub use module::{Module, OptLevel, is_bitcode};
pub use optimiser::ignored_restraints;
pub use value::{Type, Value};

/// Loads libLLVM. It must succeed before a module is made.
pub fn load(path: &Path) -> Result<()> {
    api::load(path, optimiser::set_flags)
        .and_then(|()| numbering::read())
        .with_context(|| format!("cannot use LLVM from {}", path.display()))
}
