//! Compiles a module to an object file.

use std::ffi::CString;
use std::ptr::null_mut;

use anyhow::{Context, Result, bail, ensure};
use object::{Object, ObjectSection, RelocationFlags};

use super::api::{self, llvm};
use super::module::Module;
use crate::whole::processor::Processor;

/// LLVM has no function that returns these two numbers. [`check_code_generation`] looks at their effect.
const OBJECT_FILE: i32 = 1;
const RETURN_STATUS: i32 = 2;

/// Fails unless LLVM writes an object file that is position-independent, with the small code model.
pub fn check_code_generation(processor: &'static Processor) -> Result<()> {
    let sample =
        "@elsewhere = external global i8\n define ptr @f() nounwind { ret ptr @elsewhere }";
    let object = Module::from_text(processor, sample)?.compile()?;
    let file = object::File::parse(&*object).context("LLVM does not write an object file")?;
    let through_table = Vec::from_iter(
        processor.table_relocations.iter().map(|&r_type| RelocationFlags::Elf { r_type }),
    );
    let mut relocations = file.sections().flat_map(|section| section.relocations());
    ensure!(
        relocations.any(|(_, relocation)| through_table.contains(&relocation.flags())),
        "LLVM does not write position-independent code"
    );
    Ok(())
}

impl Module {
    /// Verifies the module and compiles it to an object file.
    pub fn compile(self) -> Result<Vec<u8>> {
        let (mut message, mut buffer) = (null_mut(), null_mut());
        let broken = llvm!(VerifyModule(self.raw, RETURN_STATUS, &mut message));
        let complaint = api::take_message(message);
        ensure!(broken == 0, "instrumenting made a module that LLVM rejects: {complaint}");

        self.split_sections();
        let (machine, module) = (self.machine()?, self.raw);
        let (error, object) = (&raw mut message, &raw mut buffer);
        if llvm!(TargetMachineEmitToMemoryBuffer(machine, module, OBJECT_FILE, error, object)) != 0
        {
            bail!("LLVM cannot compile the module: {}", api::take_message(message));
        }
        let object = api::bytes(llvm!(GetBufferStart(buffer)), llvm!(GetBufferSize(buffer)));
        let object = object.to_vec();
        llvm!(DisposeMemoryBuffer(buffer));
        Ok(object)
    }

    /// Does what `-ffunction-sections` would, which the C API lacks. Crates count on the linker
    /// dropping dead code that names symbols nobody defines.
    fn split_sections(&self) {
        for (index, symbol) in self.symbols().enumerate() {
            if let Some(prefix) = symbol.natural_section()
                && let Ok(name) = CString::new(format!("{prefix}.{index}"))
            {
                llvm!(SetSection(symbol.raw, name.as_ptr()));
            }
        }
    }
}
