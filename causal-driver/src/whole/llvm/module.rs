//! One LLVM module, in a context of its own: reading and optimising it.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_void};
use std::ptr::null_mut;

use anyhow::{Result, anyhow, bail, ensure};

use super::api::{self, Ref, llvm};
use crate::whole::processor::{self, PROCESSORS, Processor};

/// LLVM has no function that returns these two numbers. `check_code_generation` looks at their effect.
const POSITION_INDEPENDENT: i32 = 2;
const DEFAULT_CODE_MODEL: i32 = 0;

/// How hard LLVM works on a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptLevel {
    None = 0,
    Less = 1,
    Default = 2,
}

impl OptLevel {
    /// Reads rustc's `opt-level`. Level 3 counts as 2, since it moves loads into callers.
    pub fn from_flag(level: &str) -> Self {
        match level {
            "0" => OptLevel::None,
            "1" => OptLevel::Less,
            _ => OptLevel::Default,
        }
    }
}

pub fn is_bitcode(file: &[u8]) -> bool {
    file.starts_with(b"BC\xC0\xDE")
}

pub struct Module {
    pub(super) context: Ref,
    pub(super) raw: Ref,
    level: OptLevel,
    /// The target machine is made when it is first needed, and is null until then.
    machine: Cell<Ref>,
    pub processor: &'static Processor,
}

impl Module {
    pub fn empty(processor: &'static Processor) -> Self {
        let mut module = Module::unfilled(processor, OptLevel::None);
        module.raw = llvm!(ModuleCreateWithNameInContext(c"causal".as_ptr(), module.context));
        module
    }

    /// The bitcode itself names its processor.
    pub fn parse(bitcode: &[u8], level: OptLevel) -> Result<Self> {
        let (mut module, mut said) = (Module::unfilled(PROCESSORS[0], level), Vec::<String>::new());
        llvm!(ContextSetDiscardValueNames(module.context, 1));
        // Without a handler, LLVM ends the process at an error.
        llvm!(ContextSetDiagnosticHandler(module.context, Some(collect), (&raw mut said).cast()));
        let (start, name) = (bitcode.as_ptr(), c"bitcode".as_ptr());
        let buffer = llvm!(CreateMemoryBufferWithMemoryRange(start, bitcode.len(), name, 0));
        let failed = llvm!(ParseBitcodeInContext2(module.context, buffer, &mut module.raw));
        llvm!(DisposeMemoryBuffer(buffer));
        llvm!(ContextSetDiagnosticHandler(module.context, None, null_mut()));
        ensure!(failed == 0, "LLVM cannot read the bitcode: {}", said.join("; "));
        said.iter().for_each(|warning| eprintln!("warning: LLVM: {warning}"));
        // SAFETY: a module's triple is a C string that lives as long as the module.
        let triple = unsafe { CStr::from_ptr(llvm!(GetTarget(module.raw))) }.to_string_lossy();
        module.processor =
            processor::of_triple(&triple).map_err(|error| anyhow!("the bitcode is for {error}"))?;
        Ok(module)
    }

    /// Parses one of Causal's own samples of LLVM's assembly language.
    pub(super) fn from_text(processor: &'static Processor, text: &str) -> Result<Self> {
        let (mut module, mut message) =
            (Module::unfilled(processor, OptLevel::Default), null_mut());
        let text = CString::new(text)?;
        let (start, length) = (text.as_ptr().cast(), text.count_bytes());
        // Only the older parser frees the buffer. It is a few words, so it is left to leak.
        let buffer = llvm!(CreateMemoryBufferWithMemoryRange(start, length, c"sample".as_ptr(), 1));
        if llvm!(ParseIRInContext2(module.context, buffer, &mut module.raw, &mut message)) != 0 {
            bail!("LLVM cannot parse Causal's sample: {}", api::take_message(message).trim_end());
        }
        Ok(module)
    }

    fn unfilled(processor: &'static Processor, level: OptLevel) -> Self {
        Module {
            context: llvm!(ContextCreate()),
            raw: null_mut(),
            level,
            machine: Cell::new(null_mut()),
            processor,
        }
    }

    pub(super) fn machine(&self) -> Result<Ref> {
        if let Some(machine) = api::present(self.machine.get()) {
            return Ok(machine);
        }
        let (mut target, mut message) = (null_mut(), null_mut());
        let triple = CString::new(self.processor.triple)?;
        if llvm!(GetTargetFromTriple(triple.as_ptr(), &mut target, &mut message)) != 0 {
            bail!(
                "LLVM has no backend for {}: {}",
                self.processor.triple,
                api::take_message(message)
            );
        }
        // Each function names its own model and features, which win over these.
        let (model, features) = (CString::new(self.processor.baseline)?, c"");
        self.machine.set(llvm!(CreateTargetMachine(
            target,
            triple.as_ptr(),
            model.as_ptr(),
            features.as_ptr(),
            self.level as i32,
            POSITION_INDEPENDENT,
            DEFAULT_CODE_MODEL
        )));
        Ok(self.machine.get())
    }

    /// Runs a pipeline, with no vectorising: that reads the gaps between the places a loop uses.
    /// Nor does it unroll, which would hide that a loop's accesses are adjacent.
    pub fn run_passes(&mut self, pipeline: &str) -> Result<()> {
        let pipeline = CString::new(pipeline)?;
        let machine = self.machine()?;
        let options = llvm!(CreatePassBuilderOptions());
        llvm!(PassBuilderOptionsSetLoopVectorization(options, 0));
        llvm!(PassBuilderOptionsSetLoopInterleaving(options, 0));
        llvm!(PassBuilderOptionsSetLoopUnrolling(options, 0));
        llvm!(PassBuilderOptionsSetSLPVectorization(options, 0));
        let error = llvm!(RunPasses(self.raw, pipeline.as_ptr(), machine, options));
        llvm!(DisposePassBuilderOptions(options));
        if !error.is_null() {
            let message = llvm!(GetErrorMessage(error));
            // SAFETY: LLVM's messages end with a NUL.
            bail!("LLVM refused {pipeline:?}: {:?}", unsafe { CStr::from_ptr(message) });
        }
        Ok(())
    }
}

/// Adds the text of a diagnostic to the `Vec<String>` at `said`.
extern "C" fn collect(diagnostic: Ref, said: *mut c_void) {
    let text = api::take_message(llvm!(GetDiagInfoDescription(diagnostic)));
    // SAFETY: `Module::parse` passes its vector, and does not use it while this handler is set.
    unsafe { &mut *said.cast::<Vec<String>>() }.push(text);
}

impl Drop for Module {
    fn drop(&mut self) {
        // The context frees the modules in it.
        llvm!(ContextDispose(self.context));
        api::present(self.machine.get()).inspect(|&machine| llvm!(DisposeTargetMachine(machine)));
    }
}
