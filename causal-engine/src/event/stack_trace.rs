//! Call stacks, which only a whole program has.

use super::interned_stack::{Stacked, layers};
use super::site::Site;
use crate::sys::host;
use crate::sys::intern::{Interner, Key};

static CALLS: Interner<Stacked<Site>, { 1 << 15 }> = Interner::new();

/// A call stack. Empty unless the whole program is instrumented.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PathId(pub(crate) u32);

impl PathId {
    /// The call stack of the calling thread.
    #[inline(always)]
    pub fn current() -> PathId {
        PathId(host::causal_call_path())
    }

    /// A hash of the calling thread's call stack, which is quicker to get.
    #[inline(always)]
    pub(crate) fn current_hash() -> u64 {
        host::causal_call_hash()
    }

    /// This stack with a call at `site` on top. Recursion is folded: otherwise a tree walk would
    /// have a path for every node.
    pub fn calling(self, site: Site) -> PathId {
        PathId(CALLS.intern_or_alias(&Stacked { below: self.0, top: site }, || {
            // SAFETY: a path's number comes from this function.
            unsafe { layers(&CALLS, self.0) }.find(|&(_, top)| top == site).map(|(id, _)| id)
        }))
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
        SiteHash::of(PathId::current_hash(), site.bits().wrapping_sub(anchor))
    }

    /// The hashes of two calls from one function are as close as two sites are, so they are spread before the two meet.
    #[inline(always)]
    fn of(calls: u64, site: u64) -> SiteHash {
        SiteHash(calls.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(site))
    }
}

#[test]
fn neighbouring_sites_under_neighbouring_calls_have_different_hashes() {
    let near = || (0..200).map(|index| 0x5555_0000_0000 + 24 * index);
    let hashes = near().flat_map(|call| near().map(move |site| SiteHash::of(call, site)));
    assert_eq!(std::collections::HashSet::<SiteHash>::from_iter(hashes).len(), 200 * 200);
}
