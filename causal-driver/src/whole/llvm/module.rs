//! One LLVM module, in a context of its own: reading and optimising it.

use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use anyhow::{Result, bail, ensure};

use super::api::{self, Ref, llvm};

const TRIPLE: &CStr = c"x86_64-unknown-linux-gnu";
const POSITION_INDEPENDENT: i32 = 2;

/// How hard LLVM works on a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptLevel {
    None = 0,
    Less = 1,
    Default = 2,
}

impl OptLevel {
    /// From rustc's `opt-level`. Level 3 counts as 2, since it moves loads into callers.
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
        let mut module = Module::unfilled(level)?;
        let (start, name) = (bitcode.as_ptr(), c"bitcode".as_ptr());
        let buffer = llvm!(CreateMemoryBufferWithMemoryRange(start, bitcode.len(), name, 0));
        let failed = llvm!(ParseBitcodeInContext2(module.context, buffer, &mut module.raw));
        llvm!(DisposeMemoryBuffer(buffer));
        ensure!(failed == 0, "LLVM cannot read the bitcode");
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
            0
        ));
        let context = llvm!(ContextCreate());
        llvm!(ContextSetDiscardValueNames(context, 1));
        Ok(Module { context, raw: null_mut(), machine })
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

impl Drop for Module {
    fn drop(&mut self) {
        // The context frees the modules in it.
        llvm!(ContextDispose(self.context));
        llvm!(DisposeTargetMachine(self.machine));
    }
}
