//! Finds the number of a context from a hash of it, which is much quicker than interning it again.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::event::{AccessContext, ContextId, HeldLocks, PathId, Site, TypeName};
use crate::shadow::Access;

const INDEX_BITS: u32 = 15;

/// Each entry has the number of a context, above 32 further bits of its hash. All threads share them.
static RECENT: [AtomicU64; 1 << INDEX_BITS] = [const { AtomicU64::new(0) }; _];

const ODD: u64 = 0x9e37_79b9_7f4a_7c15;

/// The hash is all but certainly different for different contexts, and from zero.
#[inline(always)]
pub fn hash(Access { site, size, ty, .. }: Access, locks: &HeldLocks) -> u64 {
    // A whole program has calls and no types, and annotated code the reverse.
    let surroundings = PathId::current_hash() ^ TypeName::bits(ty) ^ (size as u64).rotate_left(28);
    surroundings.wrapping_mul(ODD).wrapping_add(site.bits()).wrapping_add(locks.hash())
}

#[inline(always)]
fn place_and_check(hash: u64) -> (usize, u32) {
    let spread = hash.wrapping_mul(ODD);
    ((spread >> (64 - INDEX_BITS)) as usize, (spread >> (32 - INDEX_BITS)) as u32 | 1)
}

#[inline(always)]
fn at(place: usize, check: u32) -> Option<ContextId> {
    let entry = RECENT[place].load(Acquire);
    if entry as u32 != check {
        return None;
    }
    // SAFETY: `intern` stored the bits of a context.
    Some(unsafe { ContextId::from_bits((entry >> 32) as u32) })
}

/// `find`, unless that would take a call.
#[inline(always)]
pub fn known(access: Access, locks: &HeldLocks) -> Option<ContextId> {
    let (place, check) = place_and_check(hash(access, locks));
    match at(place, check) {
        None => at(place ^ 1, check),
        found => found,
    }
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
    let (place, check) = place_and_check(hash(access, locks));
    // What was there moves next door, so that two contexts can share a place.
    RECENT[place ^ 1].store(RECENT[place].load(Acquire), Release);
    RECENT[place].store(u64::from(id.bits()) << 32 | u64::from(check), Release);
    id
}
