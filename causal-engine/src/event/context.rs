//! All that a report says of an access, behind a number small enough for shadow memory.

use super::locks::LockSetId;
use super::site::Site;
use super::stack_trace::{PathId, StackTrace};
use crate::sys::intern::{Interner, Key};

static CONTEXTS: Interner<AccessContext, { 1 << 16 }> = Interner::new();

/// Identifies a type, including one that borrows.
#[derive(Clone, Copy, Debug)]
pub struct TypeName(fn() -> &'static str);

impl TypeName {
    #[inline(always)]
    pub fn of<T: ?Sized>() -> TypeName {
        TypeName(std::any::type_name::<T>)
    }

    pub fn name(self) -> &'static str {
        (self.0)()
    }

    /// The bits are zero for no type.
    #[inline(always)]
    pub(crate) fn bits(ty: Option<TypeName>) -> u64 {
        match ty {
            Some(ty) => ty.0 as usize as u64,
            None => 0,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct AccessContext {
    pub site: Site,
    /// The type, if the access is to a whole value.
    pub ty: Option<TypeName>,
    pub path: PathId,
    pub locks: LockSetId,
    pub size: usize,
}

impl AccessContext {
    fn words(&self) -> [u64; 4] {
        let stacks = (self.path.0 as u64) << 32 | self.locks.0 as u64;
        [self.site.bits(), TypeName::bits(self.ty), stacks, self.size as u64]
    }

    pub fn stack_trace(&self) -> StackTrace {
        StackTrace { site: self.site, path: self.path }
    }

    pub fn intern(&self) -> ContextId {
        ContextId(CONTEXTS.intern(self))
    }
}

impl PartialEq for AccessContext {
    fn eq(&self, other: &AccessContext) -> bool {
        self.words() == other.words()
    }
}

impl Eq for AccessContext {}

impl Key for AccessContext {
    #[inline(always)]
    fn digest(&self) -> u64 {
        let [site, ty, stacks, size] = self.words();
        site ^ ty << 7 ^ stacks.rotate_left(52) ^ stacks << 40 ^ size << 29
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ContextId(u32);

impl ContextId {
    #[inline(always)]
    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    /// # Safety
    /// `bits` came from `ContextId::bits`.
    #[inline(always)]
    pub(crate) unsafe fn from_bits(bits: u32) -> ContextId {
        ContextId(bits)
    }

    pub(crate) fn get(self) -> AccessContext {
        // SAFETY: only `AccessContext::intern` makes new numbers.
        unsafe { CONTEXTS.get(self.0) }
    }
}
