//! One LLVM module, in a context of its own: reading and optimising it.

use std::ffi::{CStr, CString, c_void};
use std::ptr::null_mut;

use anyhow::{Result, bail, ensure};

use super::api::{self, Ref, llvm};

const TRIPLE: &CStr = c"x86_64-unknown-linux-gnu";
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
    pub(super) machine: Ref,
}

impl Module {
    pub fn empty() -> Result<Self> {
        let mut module = Module::unfilled(OptLevel::None)?;
        module.raw = llvm!(ModuleCreateWithNameInContext(c"causal".as_ptr(), module.context));
        Ok(module)
    }

    pub fn parse(bitcode: &[u8], level: OptLevel) -> Result<Self> {
        let (mut module, mut said) = (Module::unfilled(level)?, Vec::<String>::new());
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
        Ok(module)
    }

    /// Parses one of Causal's own samples of LLVM's assembly language.
    pub(super) fn from_text(text: &str) -> Result<Self> {
        let (mut module, mut message) = (Module::unfilled(OptLevel::Default)?, null_mut());
        let text = CString::new(text)?;
        let (start, length) = (text.as_ptr().cast(), text.count_bytes());
        // Only the older parser frees the buffer. It is a few words, so it is left to leak.
        let buffer = llvm!(CreateMemoryBufferWithMemoryRange(start, length, c"sample".as_ptr(), 1));
        if llvm!(ParseIRInContext2(module.context, buffer, &mut module.raw, &mut message)) != 0 {
            bail!("LLVM cannot parse Causal's sample: {}", api::take_message(message).trim_end());
        }
        Ok(module)
    }

    fn unfilled(level: OptLevel) -> Result<Self> {
        let (mut target, mut message) = (null_mut(), null_mut());
        if llvm!(GetTargetFromTriple(TRIPLE.as_ptr(), &mut target, &mut message)) != 0 {
            bail!("LLVM has no x86_64 target: {}", api::take_message(message));
        }
        // Each function names its own processor and features, which win over these.
        let (processor, features) = (c"x86-64".as_ptr(), c"".as_ptr());
        let machine = llvm!(CreateTargetMachine(
            target,
            TRIPLE.as_ptr(),
            processor,
            features,
            level as i32,
            POSITION_INDEPENDENT,
            DEFAULT_CODE_MODEL
        ));
        Ok(Module { context: llvm!(ContextCreate()), raw: null_mut(), machine })
    }

    /// Runs a pipeline, with no vectorising: that reads the gaps between the places a loop uses.
    /// Nor does it unroll, which would hide that a loop's accesses are adjacent.
    pub fn run_passes(&mut self, pipeline: &str) -> Result<()> {
        let pipeline = CString::new(pipeline)?;
        let options = llvm!(CreatePassBuilderOptions());
        llvm!(PassBuilderOptionsSetLoopVectorization(options, 0));
        llvm!(PassBuilderOptionsSetLoopInterleaving(options, 0));
        llvm!(PassBuilderOptionsSetLoopUnrolling(options, 0));
        llvm!(PassBuilderOptionsSetSLPVectorization(options, 0));
        let error = llvm!(RunPasses(self.raw, pipeline.as_ptr(), self.machine, options));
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
        llvm!(DisposeTargetMachine(self.machine));
    }
}
