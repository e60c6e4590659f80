//! A module's symbols, types and constants.

use std::ffi::CString;

use super::api::{Ref, llvm, present};
use super::module::Module;
use super::numbering;
use super::value::{Type, Value, chain};

impl Module {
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
        let global = self.add_variable(name, Value::new(self, data).ty());
        llvm!(SetInitializer(global.raw, data));
        llvm!(SetGlobalConstant(global.raw, 1));
        llvm!(SetAlignment(global.raw, 8));
        global
    }

    pub fn variable(&self, name: &str) -> Option<Value<'_>> {
        Value::nullable(self, llvm!(GetNamedGlobal(self.raw, c_name(name).as_ptr())))
    }

    fn add_variable(&self, name: &str, ty: Type<'_>) -> Value<'_> {
        Value::new(self, llvm!(AddGlobal(self.raw, ty.raw, c_name(name).as_ptr())))
    }

    /// Declares a byte that the executable defines.
    pub fn flag(&self, name: &str) -> Value<'_> {
        self.variable(name).unwrap_or_else(|| self.add_variable(name, self.integer(8)))
    }

    /// Declares a thread-local pointer that the executable defines.
    pub fn thread_local(&self, name: &str) -> Value<'_> {
        self.variable(name).unwrap_or_else(|| {
            let variable = self.add_variable(name, self.pointer());
            llvm!(SetThreadLocalMode(variable.raw, numbering::get().initial_exec));
            variable
        })
    }

    /// The signature of a call with `arguments`, and the function `name`, which is declared if the module lacks it.
    pub(super) fn function(
        &self,
        name: &str,
        result: Type<'_>,
        arguments: &[Value<'_>],
    ) -> (Ref, Ref) {
        let types = Vec::from_iter(arguments.iter().map(|argument| argument.ty().raw));
        let signature = llvm!(FunctionType(result.raw, types.as_ptr(), types.len() as u32, 0));
        let name = c_name(name);
        let known = present(llvm!(GetNamedFunction(self.raw, name.as_ptr())));
        (signature, known.unwrap_or_else(|| llvm!(AddFunction(self.raw, name.as_ptr(), signature))))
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

fn c_name(name: &str) -> CString {
    CString::new(name).expect("Causal's own symbol names hold no NUL")
}
