//! Call stacks, which only a whole program has.

use super::interned_stack::{Layer, Stacked, layers};
use super::site::Site;
use crate::sys::host;
use crate::sys::intern::{Interner, Key};

static CALLS: Interner<Stacked<Site>, { 1 << 15 }> = Interner::new();

/// A call stack. Empty unless the whole program is instrumented.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PathId(pub(crate) u32);

impl PathId {
    /// The calling thread's.
    #[inline(always)]
    pub fn current() -> PathId {
        PathId(host::causal_call_path())
    }

    /// A hash of the calling thread's, which is quicker to get.
    #[inline(always)]
    pub(crate) fn current_hash() -> u64 {
        host::causal_call_hash()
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
#[repr(C, packed(4))]
pub struct StackTrace {
    pub site: Site,
    pub path: PathId,
}

impl StackTrace {
    /// `site`, with the calls that led the calling thread to it.
    #[inline(always)]
    pub fn at(site: Site) -> StackTrace {
        StackTrace { site, path: PathId::current() }
    }
}

impl From<Site> for StackTrace {
    fn from(site: Site) -> StackTrace {
        StackTrace { site, path: PathId(0) }
    }
}

/// A hash of a site and the calls that led to it. It is the same in each run of one executable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteHash(pub u64);

impl SiteHash {
    #[inline(always)]
    pub fn at(site: Site) -> SiteHash {
        let anchor = if site.location().is_some() { (&raw const CALLS).addr() as u64 } else { 0 };
        SiteHash(site.bits().wrapping_sub(anchor) ^ PathId::current_hash())
    }
}
