//! One LLVM module, in a context of its own: reading, optimising and compiling it.

use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use anyhow::{Result, bail, ensure};

use super::api::{self, Ref, llvm};
use super::value::{Type, Value, chain};

const TRIPLE: &CStr = c"x86_64-unknown-linux-gnu";
const POSITION_INDEPENDENT: i32 = 2;
const OBJECT_FILE: i32 = 1;
const RETURN_STATUS: i32 = 2;
pub(super) const INITIAL_EXEC: i32 = 3;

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
    machine: Ref,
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
    pub fn run_passes(&mut self, pipeline: &str) -> Result<()> {
        let pipeline = CString::new(pipeline)?;
        let options = llvm!(CreatePassBuilderOptions());
        llvm!(PassBuilderOptionsSetLoopVectorization(options, 0));
        llvm!(PassBuilderOptionsSetLoopInterleaving(options, 0));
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

    /// Verifies the module and compiles it to an object file.
    pub fn compile(self) -> Result<Vec<u8>> {
        let (mut message, mut buffer) = (null_mut(), null_mut());
        let broken = llvm!(VerifyModule(self.raw, RETURN_STATUS, &mut message));
        let complaint = api::take_message(message);
        ensure!(broken == 0, "instrumenting made a module that LLVM rejects: {complaint}");

        self.split_sections();
        let (machine, module) = (self.machine, self.raw);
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

    pub fn functions(&self) -> impl Iterator<Item = Value<'_>> {
        chain(llvm!(GetFirstFunction(self.raw)), |at| llvm!(GetNextFunction(at)))
            .map(|raw| Value::new(self, raw))
    }

    /// Functions, variables and aliases.
    pub fn symbols(&self) -> impl Iterator<Item = Value<'_>> {
        let variables = chain(llvm!(GetFirstGlobal(self.raw)), |at| llvm!(GetNextGlobal(at)));
        let aliases =
            chain(llvm!(GetFirstGlobalAlias(self.raw)), |at| llvm!(GetNextGlobalAlias(at)));
        self.functions().chain(variables.chain(aliases).map(|raw| Value::new(self, raw)))
    }

    /// Defines a constant that holds `bytes`.
    pub fn add_bytes(&self, name: &str, bytes: &[u8]) -> Value<'_> {
        let data = llvm!(ConstStringInContext2(self.context, bytes.as_ptr(), bytes.len(), 1));
        let ty = llvm!(TypeOf(data));
        let global = llvm!(AddGlobal(self.raw, ty, c_name(name).as_ptr()));
        llvm!(SetInitializer(global, data));
        llvm!(SetGlobalConstant(global, 1));
        llvm!(SetAlignment(global, 8));
        Value::new(self, global)
    }

    /// Declares a thread-local pointer that the executable defines.
    pub fn thread_local(&self, name: &str) -> Value<'_> {
        let name = c_name(name);
        let mut global = llvm!(GetNamedGlobal(self.raw, name.as_ptr()));
        if global.is_null() {
            global = llvm!(AddGlobal(self.raw, self.pointer().raw, name.as_ptr()));
            llvm!(SetThreadLocalMode(global, INITIAL_EXEC));
        }
        Value::new(self, global)
    }

    /// The function of this name, declared with `signature` if the module lacks it.
    pub(super) fn function(&self, name: &str, signature: Ref) -> Ref {
        let name = c_name(name);
        match llvm!(GetNamedFunction(self.raw, name.as_ptr())) {
            missing if missing.is_null() => llvm!(AddFunction(self.raw, name.as_ptr(), signature)),
            function => function,
        }
    }

    pub fn integer(&self, bits: u32) -> Type<'_> {
        Type::new(self, llvm!(IntTypeInContext(self.context, bits)))
    }

    pub fn pointer(&self) -> Type<'_> {
        Type::new(self, llvm!(PointerTypeInContext(self.context, 0)))
    }

    pub fn void(&self) -> Type<'_> {
        Type::new(self, llvm!(VoidTypeInContext(self.context)))
    }

    pub fn pair<'m>(&'m self, of: Type<'m>) -> Type<'m> {
        Type::new(self, llvm!(StructTypeInContext(self.context, [of.raw; 2].as_ptr(), 2, 0)))
    }

    /// A 64-bit constant.
    pub fn word(&self, value: u64) -> Value<'_> {
        self.integer(64).constant(value)
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // The context frees the modules in it.
        llvm!(ContextDispose(self.context));
        llvm!(DisposeTargetMachine(self.machine));
    }
}

fn c_name(name: &str) -> CString {
    CString::new(name).expect("Causal's own symbol names hold no NUL")
}
