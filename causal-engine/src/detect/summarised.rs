//! The short ways to record a plain access in the summary of its page.

use super::context_cache;
use super::current::{self, with_known_thread};
use crate::event::{Site, TypeName};
use crate::shadow::{AccessKind, AccessSet, Bytes, PAGE, Record, Span, Summary, freed};

#[inline(always)]
pub fn now<const KIND: u8>() -> Record {
    current::epoch_record().with(AccessKind::from_bits(KIND), Bytes::ALL)
}

/// Returns whether it has, and the access fits in a `Span`, here and below. It makes no call.
#[inline(always)]
pub fn extend(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    (summary, set): (&Summary, &AccessSet),
) -> bool {
    let is_done = current::keeping_cursors(
        #[inline(always)]
        |thread| {
            summary.extend(
                set,
                Span::new(address, size),
                context_cache::hash(site, size, ty, &thread.locks),
            )
        },
    );
    matches!(is_done, Some(true))
}

#[inline(always)]
pub fn insert<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    summary: &Summary,
) -> bool {
    let (kind, span) = (AccessKind::from_bits(KIND), Span::new(address, size));
    let (new, page) = (now::<KIND>(), address / PAGE * PAGE);
    if summary.covers(span, new) && !summary.is_expanded() {
        return true;
    }
    let is_done = with_known_thread(|thread| {
        if !thread.uses_fast_path {
            return false;
        }
        let context = thread.context(site, size, ty);
        // `Summary::extend` looks for no freed block.
        let key = || match freed::is_any_marked(&(page..page + PAGE)) {
            true => 0,
            false => context_cache::hash(site, size, ty, &thread.locks),
        };
        let Some(is_done) = summary.try_insert(span, new, context, key) else {
            return false;
        };
        // Nor does it note its accesses.
        thread.note_access(kind, page, PAGE);
        thread.last_site = site;
        if freed::is_line_marked(address) {
            thread.check_freed(&(address..address + size), Some(kind), context);
        }
        is_done
    });
    is_done == Some(true)
}
