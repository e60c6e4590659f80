//! Values and types.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::iter;

use super::api::{self, Ref, llvm, present};
use super::module::Module;
use super::numbering;

/// The index of the attributes of a function itself, beside those of its parameters.
const FUNCTION_INDEX: u32 = u32::MAX;

/// Walks one of LLVM's null-terminated lists.
pub(super) fn chain(first: Ref, next: impl Fn(Ref) -> Ref) -> impl Iterator<Item = Ref> {
    iter::successors(present(first), move |&at| present(next(at)))
}

/// The text that `read` returns, whose length it writes to its argument.
fn text<'m>(read: impl FnOnce(&mut usize) -> *const u8) -> Cow<'m, str> {
    let mut length = 0;
    let start = read(&mut length);
    String::from_utf8_lossy(api::bytes(start, length))
}

#[derive(Clone, Copy)]
pub struct Value<'m> {
    pub(super) module: &'m Module,
    pub(super) raw: Ref,
}

impl<'m> Value<'m> {
    pub(super) fn new(module: &'m Module, raw: Ref) -> Self {
        Value { module, raw }
    }

    pub(super) fn nullable(module: &'m Module, raw: Ref) -> Option<Self> {
        present(raw).map(|raw| Value { module, raw })
    }

    fn is_variable(self) -> bool {
        !llvm!(IsAGlobalVariable(self.raw)).is_null()
    }

    fn is_integer_constant(self) -> bool {
        !llvm!(IsAConstantInt(self.raw)).is_null()
    }

    fn is_assembly(self) -> bool {
        !llvm!(IsAInlineAsm(self.raw)).is_null()
    }

    pub fn ty(self) -> Type<'m> {
        Type::new(self.module, llvm!(TypeOf(self.raw)))
    }

    pub fn name(self) -> String {
        text(|length| llvm!(GetValueName2(self.raw, length))).into_owned()
    }

    pub fn rename(self, name: &str) {
        llvm!(SetValueName2(self.raw, name.as_ptr(), name.len()));
    }

    pub fn users(self) -> impl Iterator<Item = Value<'m>> {
        chain(llvm!(GetFirstUse(self.raw)), |at| llvm!(GetNextUse(at)))
            .map(move |at| Value::new(self.module, llvm!(GetUser(at))))
    }

    pub fn replace_uses_with(self, other: Value<'m>) {
        assert!(self.ty().raw == other.ty().raw, "a replacement has the type of the original");
        llvm!(ReplaceAllUsesWith(self.raw, other.raw));
    }

    pub fn is_function(self) -> bool {
        !llvm!(IsAFunction(self.raw)).is_null()
    }

    pub fn is_constant_variable(self) -> bool {
        self.is_variable() && llvm!(IsGlobalConstant(self.raw)) != 0
    }

    /// Whether this is a function, variable or alias that the module defines.
    pub fn is_definition(self) -> bool {
        !llvm!(IsAGlobalValue(self.raw)).is_null() && llvm!(IsDeclaration(self.raw)) == 0
    }

    /// Whether this definition is the only one of its name, and other object files can refer to it.
    pub fn is_exported(self) -> bool {
        assert!(self.is_definition());
        llvm!(GetLinkage(self.raw)) == numbering::get().external_linkage
    }

    pub fn as_integer(self) -> Option<u64> {
        (self.is_integer_constant() && self.ty().size() <= 8)
            .then(|| llvm!(ConstIntGetZExtValue(self.raw)))
    }

    /// The text of an inline assembly block.
    pub fn as_assembly(self) -> Option<Cow<'m, str>> {
        self.is_assembly().then(|| text(|length| llvm!(GetInlineAsmAsmString(self.raw, length))))
    }

    /// The registers that an inline assembly block uses, in LLVM's notation.
    pub fn assembly_constraints(self) -> Option<Cow<'m, str>> {
        self.is_assembly()
            .then(|| text(|length| llvm!(GetInlineAsmConstraintString(self.raw, length))))
    }

    /// Hides a definition from every other object file.
    pub fn make_internal(self) {
        assert!(self.is_definition());
        llvm!(SetLinkage(self.raw, numbering::get().internal_linkage));
    }

    /// Lets a definition in another object file win over this one.
    pub fn make_weak(self) {
        assert!(self.is_definition());
        llvm!(SetLinkage(self.raw, numbering::get().weak_linkage));
    }

    /// Lets a thread-local be reached without a call, which only code that loads early can afford.
    pub fn fix_thread_local_offset(self) {
        if self.is_variable() && llvm!(IsThreadLocal(self.raw)) != 0 {
            llvm!(SetThreadLocalMode(self.raw, numbering::get().initial_exec));
        }
    }

    /// Where a definition that can refer to code goes, unless it has asked for a section.
    pub(super) fn natural_section(self) -> Option<&'static str> {
        if !(self.is_function() || self.is_variable()) || !self.is_definition() {
            return None;
        }
        let section = llvm!(GetSection(self.raw));
        // SAFETY: a section's name is a C string.
        if !section.is_null() && unsafe { *section } != 0 {
            return None;
        }
        if self.is_function() {
            return Some(".text");
        }
        let contents = Value::new(self.module, llvm!(GetInitializer(self.raw)));
        let plain = contents.is_integer_constant()
            || !llvm!(IsAConstantAggregateZero(contents.raw)).is_null()
            || !llvm!(IsAConstantDataArray(contents.raw)).is_null();
        (!plain && self.is_constant_variable() && llvm!(IsThreadLocal(self.raw)) == 0)
            .then_some(".data.rel.ro")
    }

    pub fn parameter(self, index: u32) -> Option<Value<'m>> {
        (self.is_function() && index < llvm!(CountParams(self.raw)))
            .then(|| Value::new(self.module, llvm!(GetParam(self.raw, index))))
    }

    pub fn has_attribute(self, name: &str) -> bool {
        let kind = self.attribute_kind(name);
        !llvm!(GetEnumAttributeAtIndex(self.raw, FUNCTION_INDEX, kind)).is_null()
    }

    /// The size of a function's result, if it returns that through its first parameter.
    pub fn size_of_result_parameter(self) -> Option<u64> {
        self.size_in(llvm!(GetEnumAttributeAtIndex(self.raw, 1, self.attribute_kind("sret"))))
    }

    /// The size of the type that one of this value's attributes names. The attribute is null if it is absent.
    pub(super) fn size_in(self, attribute: Ref) -> Option<u64> {
        Some(Type::new(self.module, llvm!(GetTypeAttributeValue(present(attribute)?))).size())
    }

    /// The size of an `alloca`, if that is a constant.
    pub fn allocated_size(self) -> Option<u64> {
        let each = Type::new(self.module, llvm!(GetAllocatedType(self.raw))).size();
        self.operand(0).as_integer()?.checked_mul(each)
    }

    pub fn add_attribute(self, name: &str) {
        let attribute =
            llvm!(CreateEnumAttribute(self.module.context, self.attribute_kind(name), 0));
        llvm!(AddAttributeAtIndex(self.raw, FUNCTION_INDEX, attribute));
    }

    pub fn remove_attribute(self, name: &str) {
        llvm!(RemoveEnumAttributeAtIndex(self.raw, FUNCTION_INDEX, self.attribute_kind(name)));
    }

    fn attribute_kind(self, name: &str) -> u32 {
        let kind = llvm!(GetEnumAttributeKindForName(name.as_ptr(), name.len()));
        assert!(self.is_function() && kind != 0, "`{name}` is an attribute of functions");
        kind
    }
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.raw == other.raw
    }
}

impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.raw.hash(state);
    }
}

#[derive(Clone, Copy)]
pub struct Type<'m> {
    module: &'m Module,
    pub(super) raw: Ref,
}

impl<'m> Type<'m> {
    pub(super) fn new(module: &'m Module, raw: Ref) -> Self {
        Type { module, raw }
    }

    pub fn is_integer(self) -> bool {
        llvm!(GetTypeKind(self.raw)) == numbering::get().integer_type
    }

    pub fn is_boolean(self) -> bool {
        self.raw == llvm!(IntTypeInContext(self.module.context, 1))
    }

    pub fn is_pointer(self) -> bool {
        llvm!(GetTypeKind(self.raw)) == numbering::get().pointer_type
    }

    /// Whether this is a pointer to ordinary memory, and not one relative to a segment.
    pub fn is_plain_pointer(self) -> bool {
        self.raw == llvm!(PointerTypeInContext(self.module.context, 0))
    }

    /// How many bytes a store of this type writes.
    pub fn size(self) -> u64 {
        let layout = llvm!(GetModuleDataLayout(self.module.raw));
        llvm!(StoreSizeOfType(layout, self.raw))
    }

    /// A vector's length and the type of its elements.
    pub fn lanes(self) -> Option<(u32, Type<'m>)> {
        (llvm!(GetTypeKind(self.raw)) == numbering::get().vector_type).then(|| {
            let element = Type::new(self.module, llvm!(GetElementType(self.raw)));
            (llvm!(GetVectorSize(self.raw)), element)
        })
    }

    /// The type of a struct's first field, which it must have.
    pub fn first_field(self) -> Option<Type<'m>> {
        (llvm!(GetTypeKind(self.raw)) == numbering::get().struct_type)
            .then(|| Type::new(self.module, llvm!(StructGetTypeAtIndex(self.raw, 0))))
    }

    pub fn array(self, length: u64) -> Type<'m> {
        Type::new(self.module, llvm!(ArrayType2(self.raw, length)))
    }

    pub fn constant(self, value: u64) -> Value<'m> {
        assert!(self.is_integer());
        Value::new(self.module, llvm!(ConstInt(self.raw, value, 0)))
    }

    pub fn poison(self) -> Value<'m> {
        Value::new(self.module, llvm!(GetPoison(self.raw)))
    }
}
