//! The access set that a site in annotated code last added to. The next step of a loop goes straight there.
//!
//! A whole program needs none, since its loops are checked as ranges.

use std::cell::Cell;

use super::current;
use crate::event::{Site, TypeName};
use crate::shadow::{AccessKind, AccessSet, PAGE, Summary};

const CURSORS: usize = 16;

pub type Position = (&'static Summary, &'static AccessSet);

struct Cursor {
    /// Stands for the site, the page and the thread's generation.
    tag: Cell<u64>,
    position: Cell<Option<Position>>,
}

thread_local! {
    static ALL: [Cursor; CURSORS] = const { [const { Cursor { tag: Cell::new(0), position: Cell::new(None) } }; _] };
}

/// What an access is, but for its address. In a loop it is a constant.
#[derive(Clone, Copy)]
pub struct CursorKey(u64);

impl CursorKey {
    #[inline(always)]
    pub fn new(kind: AccessKind, size: usize, ty: Option<TypeName>, site: Site) -> CursorKey {
        const ODD: u64 = 0xbf58_476d_1ce4_e5b9;
        let shape = TypeName::bits(ty) ^ (size as u64) << 48 ^ u64::from(kind.bits()) << 60;
        CursorKey(shape.wrapping_mul(ODD).wrapping_add(site.bits()).wrapping_mul(ODD))
    }

    #[inline(always)]
    fn with<R>(self, address: usize, work: impl FnOnce(&Cursor, u64) -> R) -> R {
        let tag = self.0.wrapping_add((address / PAGE) as u64).wrapping_add(current::generation());
        ALL.with(
            #[inline(always)]
            |all| work(&all[(self.0 >> (64 - CURSORS.ilog2())) as usize], tag),
        )
    }

    #[inline(always)]
    pub fn position(self, address: usize) -> Option<Position> {
        self.with(
            address,
            #[inline(always)]
            |cursor, tag| if cursor.tag.get() == tag { cursor.position.get() } else { None },
        )
    }

    /// Call once `Summary::extend` has succeeded.
    #[inline(always)]
    pub fn move_to(self, address: usize, position: Position) {
        self.with(
            address,
            #[inline(always)]
            |cursor, tag| {
                cursor.position.set(Some(position));
                cursor.tag.set(tag);
            },
        );
    }
}
