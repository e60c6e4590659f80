//! One thread's cache of the numbers of contexts.

use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::sync::Mutex;

use crate::event::{Context, ContextId, LockSetId, PathId, Site, TypeName};
use crate::sys::{self, arena};

const RECENT: usize = 2048;

type Table = [Recent; RECENT];

/// Those of finished threads. A number means the same to every thread, so they stay warm.
static SPARE: Mutex<Vec<&'static mut Table>> = Mutex::new(Vec::new());

pub(super) struct ContextCache(ManuallyDrop<&'static mut Table>);

#[derive(Clone, Copy)]
struct Recent {
    site: Site,
    surroundings: u64,
    locks: LockSetId,
    /// Zero, which no access has, if the entry is empty.
    size: u32,
    id: ContextId,
    path: PathId,
}

impl ContextCache {
    pub fn new() -> ContextCache {
        // SAFETY: zeroes are valid, and no caller gets the numbers of an empty entry.
        let fresh = || unsafe { &mut *arena::DENSE.allocate(Layout::new::<Table>()).cast() };
        let spare = sys::lock(&SPARE).pop();
        ContextCache(ManuallyDrop::new(spare.unwrap_or_else(fresh)))
    }

    /// The context of an access by the calling thread, and its path. `size` is not zero.
    #[inline(always)]
    pub fn find(
        &mut self,
        site: Site,
        size: usize,
        ty: Option<TypeName>,
        locks: LockSetId,
    ) -> (ContextId, PathId) {
        let surroundings = surroundings(ty);
        let mixed = ((site.bits() ^ surroundings) as u32).wrapping_mul(0x9e37_79b9);
        let place = (mixed >> (32 - RECENT.trailing_zeros())) as usize;
        if !self.0[place].is_for(site, surroundings, locks, size) {
            self.bring_to(place, site, size, ty, locks);
        }
        (self.0[place].id, self.0[place].path)
    }

    /// What was there moves next door, so that two contexts can share a place.
    #[cold]
    fn bring_to(
        &mut self,
        place: usize,
        site: Site,
        size: usize,
        ty: Option<TypeName>,
        locks: LockSetId,
    ) {
        let surroundings = surroundings(ty);
        self.0.swap(place, place ^ 1);
        if !self.0[place].is_for(site, surroundings, locks, size) {
            let path = PathId::current();
            let id = Context { site, ty, path, locks, size }.intern();
            let size = size.try_into().unwrap_or(0);
            self.0[place] = Recent { site, surroundings, locks, size, id, path };
        }
    }
}

impl Drop for ContextCache {
    fn drop(&mut self) {
        // SAFETY: `self` is not used again.
        sys::lock(&SPARE).push(unsafe { ManuallyDrop::take(&mut self.0) });
    }
}

/// A whole program has calls and no types, and annotated code the reverse.
#[inline(always)]
pub fn surroundings(ty: Option<TypeName>) -> u64 {
    PathId::current_hash() ^ TypeName::bits(ty)
}

impl Recent {
    #[inline(always)]
    fn is_for(&self, site: Site, surroundings: u64, locks: LockSetId, size: usize) -> bool {
        self.site.bits() == site.bits()
            && self.surroundings == surroundings
            && self.locks.0 == locks.0
            && self.size as usize == size
    }
}
