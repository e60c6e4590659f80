//! Finds the number of a context from a hash of it, which is much quicker than interning it again.

use crate::event::{AccessContext, ContextId, HeldLocks, PathId, Site, TypeName};
use crate::shadow::Access;
use crate::sys::HashCache;

static RECENT: HashCache<{ 1 << 15 }> = HashCache::new();

const ODD: u64 = 0x9e37_79b9_7f4a_7c15;

/// The hash is all but certainly different for different contexts, and from zero.
#[inline(always)]
pub fn hash(Access { site, size, ty, .. }: Access, locks: &HeldLocks) -> u64 {
    // A whole program has calls and no types, and annotated code the reverse.
    let surroundings = PathId::current_hash() ^ TypeName::bits(ty) ^ (size as u64).rotate_left(28);
    surroundings.wrapping_mul(ODD).wrapping_add(site.bits()).wrapping_add(locks.hash())
}

/// `find`, unless that would take a call.
#[inline(always)]
pub fn known(access: Access, locks: &HeldLocks) -> Option<ContextId> {
    // SAFETY: `intern` stored the bits of a context.
    Some(unsafe { ContextId::from_bits(RECENT.get(hash(access, locks))?) })
}

/// The context of an access by the calling thread, which holds `locks`.
#[inline(always)]
pub fn find(access: Access, locks: &HeldLocks) -> ContextId {
    match known(access, locks) {
        Some(id) => id,
        None => intern(access.site, access.size, access.ty, locks),
    }
}

#[cold]
fn intern(site: Site, size: usize, ty: Option<TypeName>, locks: &HeldLocks) -> ContextId {
    let access = Access { address: 0, size, ty, site };
    let id = AccessContext { site, ty, path: PathId::current(), locks: locks.id(), size }.intern();
    RECENT.insert(hash(access, locks), id.bits());
    id
}
