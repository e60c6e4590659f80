//! All that a report says of an access, behind a number small enough for shadow memory.

use super::intern::{Interner, Key};
use super::site::Site;
use super::stack::Layer;

static CONTEXTS: Interner<Context, { 1 << 18 }> = Interner::new();
static CALLS: Interner<Stacked<Site>, { 1 << 17 }> = Interner::new();
static LOCKS: Interner<Stacked<HeldLock>, { 1 << 16 }> = Interner::new();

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

    /// Zero for no type.
    #[inline(always)]
    pub(super) fn bits(ty: Option<TypeName>) -> u64 {
        match ty {
            Some(ty) => ty.0 as usize as u64,
            None => 0,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Context {
    pub site: Site,
    /// Of an access to a whole value.
    pub ty: Option<TypeName>,
    pub path: PathId,
    pub locks: LockSetId,
    pub size: usize,
}

impl Context {
    fn words(&self) -> [u64; 4] {
        let stacks = (self.path.0 as u64) << 32 | self.locks.0 as u64;
        [self.site.bits(), TypeName::bits(self.ty), stacks, self.size as u64]
    }

    pub fn spot(&self) -> Spot {
        Spot { site: self.site, path: self.path }
    }

    pub fn intern(&self) -> ContextId {
        ContextId(CONTEXTS.intern(self))
    }
}

impl PartialEq for Context {
    fn eq(&self, other: &Context) -> bool {
        self.words() == other.words()
    }
}

impl Eq for Context {}

impl Key for Context {
    #[inline(always)]
    fn digest(&self) -> u64 {
        let [site, ty, stacks, size] = self.words();
        site ^ ty << 7 ^ stacks.rotate_left(52) ^ stacks << 40 ^ size << 29
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ContextId(u32);

impl ContextId {
    #[cfg(test)]
    pub(super) fn at(site: Site) -> ContextId {
        Context { site, ty: None, path: PathId(0), locks: LockSetId(0), size: 1 }.intern()
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u32 {
        self.0
    }

    /// # Safety
    /// `bits` came from `ContextId::bits`.
    #[inline(always)]
    pub(super) unsafe fn from_bits(bits: u32) -> ContextId {
        ContextId(bits)
    }

    pub(super) fn get(self) -> Context {
        // SAFETY: only `Context::intern` makes new numbers.
        unsafe { CONTEXTS.get(self.0) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Stacked<T> {
    below: u32,
    top: T,
}

/// The layers of stack `id` with their own numbers, from the top.
///
/// # Safety
/// `id` is zero or came from `table`.
unsafe fn layers<T, const N: usize>(
    table: &'static Interner<Stacked<T>, N>,
    mut id: u32,
) -> impl Iterator<Item = (u32, T)>
where
    Stacked<T>: Key,
{
    std::iter::from_fn(move || {
        // SAFETY: the caller vouches for the first number, and each node for the next.
        let node = (id != 0).then(|| unsafe { table.get(id) })?;
        Some((std::mem::replace(&mut id, node.below), node.top))
    })
}

/// A call stack. Empty unless the whole program is instrumented.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PathId(pub(super) u32);

impl PathId {
    /// The calling thread's.
    #[inline(always)]
    pub fn current() -> PathId {
        #[cfg(causal_runtime)]
        unsafe extern "Rust" {
            /// Defined by `causal-hooks`, which keeps the stack.
            safe fn causal_call_path() -> PathId;
        }
        cfg_select! {
            causal_runtime => causal_call_path(),
            _ => PathId(0),
        }
    }

    /// A hash of the calling thread's, which is quicker to get.
    #[inline(always)]
    pub(super) fn current_hash() -> u64 {
        #[cfg(causal_runtime)]
        unsafe extern "Rust" {
            /// Defined by `causal-hooks` too.
            safe fn causal_call_hash() -> u64;
        }
        cfg_select! {
            causal_runtime => causal_call_hash(),
            _ => 0,
        }
    }

    /// This stack with a call at `site` on top.
    pub fn calling(self, site: Site) -> PathId {
        PathId(site.intern_on(self.0))
    }

    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0
    }

    /// # Safety
    /// `bits` came from `PathId::bits`.
    #[inline(always)]
    pub unsafe fn from_bits(bits: u32) -> PathId {
        PathId(bits)
    }

    /// The call sites, innermost first.
    pub fn callers(self) -> impl Iterator<Item = Site> {
        // SAFETY: a path's number comes from a stack of sites.
        unsafe { layers(&CALLS, self.0) }.map(|(_, site)| site)
    }
}

impl Key for Stacked<Site> {
    #[inline(always)]
    fn digest(&self) -> u64 {
        self.top.bits() ^ (self.below as u64) << 26
    }
}

impl Layer for Site {
    /// Recursion is folded: otherwise a tree walk would have a path for every node.
    #[inline(always)]
    fn intern_on(&self, below: u32) -> u32 {
        CALLS.intern_or_alias(&Stacked { below, top: *self }, || {
            // SAFETY: `below` came from this function.
            unsafe { layers(&CALLS, below) }.find(|(_, site)| site == self).map(|(id, _)| id)
        })
    }
}

/// A site, and the calls that led to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Spot {
    pub site: Site,
    pub path: PathId,
}

impl From<Site> for Spot {
    fn from(site: Site) -> Spot {
        Spot { site, path: PathId(0) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockMode {
    Exclusive,
    Shared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeldLock {
    pub address: usize,
    pub mode: LockMode,
    pub taken: Spot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LockSetId(pub u32);

impl LockSetId {
    /// In the order in which they were taken.
    pub fn locks(self) -> Vec<HeldLock> {
        // SAFETY: a lock set's number comes from a stack of locks.
        let mut locks: Vec<_> = unsafe { layers(&LOCKS, self.0) }.map(|(_, lock)| lock).collect();
        locks.reverse();
        locks
    }
}

impl Key for Stacked<HeldLock> {
    #[inline(always)]
    fn digest(&self) -> u64 {
        let HeldLock { address, taken, .. } = self.top;
        let stacks = (self.below as u64) << 38 ^ (taken.path.0 as u64) << 48;
        address as u64 ^ taken.site.bits() << 21 ^ stacks
    }
}

impl Layer for HeldLock {
    #[inline(always)]
    fn intern_on(&self, below: u32) -> u32 {
        LOCKS.intern(&Stacked { below, top: *self })
    }
}
