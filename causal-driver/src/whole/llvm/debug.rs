//! Source locations, from a module's debug information.

use std::ffi::OsStr;
use std::iter;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::api::{self, Ref, llvm, present};
use super::metadata::{operands, string};
use super::module::Module;
use super::numbering::{self, ScopeNumbering};
use super::value::Value;

#[derive(Clone, Copy)]
pub struct Location<'m> {
    module: &'m Module,
    raw: Ref,
}

impl<'m> Value<'m> {
    pub fn location(self) -> Option<Location<'m>> {
        assert!(self.is_instruction());
        present(llvm!(InstructionGetDebugLoc(self.raw)))
            .map(|raw| Location { module: self.module, raw })
    }

    pub fn set_location(self, location: Location<'m>) {
        assert!(self.is_instruction());
        llvm!(InstructionSetDebugLoc(self.raw, location.raw));
    }

    /// A function's own scope; code that the compiler made up has none.
    pub fn scope(self) -> Option<Scope<'m>> {
        assert!(self.is_function());
        present(llvm!(GetSubprogram(self.raw))).map(|raw| Scope { module: self.module, raw })
    }
}

impl<'m> Location<'m> {
    /// A number that is equal for equal locations.
    pub fn id(self) -> usize {
        self.raw.addr()
    }

    pub fn line(self) -> u32 {
        llvm!(DILocationGetLine(self.raw))
    }

    pub fn column(self) -> u32 {
        llvm!(DILocationGetColumn(self.raw))
    }

    pub fn scope(self) -> Scope<'m> {
        Scope { module: self.module, raw: llvm!(DILocationGetScope(self.raw)) }
    }

    pub fn inlined_at(self) -> Option<Location<'m>> {
        present(llvm!(DILocationGetInlinedAt(self.raw)))
            .map(|raw| Location { module: self.module, raw })
    }

    /// This location, and then each call that it was inlined at, innermost first.
    pub fn chain(self) -> impl Iterator<Item = Location<'m>> {
        iter::successors(Some(self), |at| at.inlined_at())
    }
}

/// A block, function, type or namespace.
#[derive(Clone, Copy)]
pub struct Scope<'m> {
    module: &'m Module,
    raw: Ref,
}

impl<'m> Scope<'m> {
    /// A number that is equal for equal scopes.
    pub fn id(self) -> usize {
        self.raw.addr()
    }

    pub fn file(self) -> PathBuf {
        let Some(file) = present(llvm!(DIScopeGetFile(self.raw))) else { return PathBuf::new() };
        let (mut directory_length, mut name_length) = (0, 0);
        let directory = llvm!(DIFileGetDirectory(file, &mut directory_length));
        let name = llvm!(DIFileGetFilename(file, &mut name_length));
        let path = |start, length| Path::new(OsStr::from_bytes(api::bytes(start, length)));
        path(directory, directory_length as usize).join(path(name, name_length as usize))
    }

    /// The mangled name of the function that holds this scope.
    pub fn function_name(self) -> &'m [u8] {
        self.function()
            .and_then(|f| f.text(scopes().linkage_name).or_else(|| f.text(scopes().name)))
            .unwrap_or_default()
    }

    /// The last segment of that function's path, with its generic arguments.
    pub fn short_name(self) -> &'m [u8] {
        self.function().and_then(|function| function.text(scopes().name)).unwrap_or_default()
    }

    fn function(self) -> Option<Scope<'m>> {
        self.ancestors().find(|scope| scope.kind() == scopes().subprogram)
    }

    /// The crate whose source holds this scope, whichever crate instantiated it.
    pub fn crate_name(self) -> &'m [u8] {
        let root = self.ancestors().filter(|scope| scope.kind() == scopes().namespace).last();
        root.and_then(|namespace| namespace.text(scopes().name)).unwrap_or_default()
    }

    fn kind(self) -> u32 {
        llvm!(GetMetadataKind(self.raw))
    }

    fn ancestors(self) -> impl Iterator<Item = Scope<'m>> {
        iter::successors(Some(self), |scope| {
            // A file or a compile unit ends the chain: it has a string in place of a parent.
            let parent = scope.operand(scopes().parent).filter(|&it| string(it).is_none())?;
            Some(Scope { module: scope.module, raw: llvm!(ValueAsMetadata(parent)) })
        })
    }

    fn operand(self, index: usize) -> Option<Ref> {
        operands(self.module, self.raw).get(index).copied().and_then(present)
    }

    fn text(self, index: usize) -> Option<&'m [u8]> {
        string(self.operand(index)?).filter(|text| !text.is_empty())
    }
}

fn scopes() -> &'static ScopeNumbering {
    &numbering::get().scopes
}
