//! Checks plain accesses against shadow memory, and records them there.
//!
//! `Thread::record` is the plain way, and is right for every access. Most accesses never get that far, as they end in
//! one of the [short paths](super::short_paths).

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::check::AccessCheck;
use super::current::{self, with_known_thread, with_thread};
use super::group::Group;
use super::short_paths;
use super::thread::Thread;
use crate::event::{Event, EventKind, Site, TypeName};
use crate::shadow::{self, Access, AccessKind, freed};
use crate::sys;

// In an unoptimised test these stay calls, so that optimising this crate alone speeds them up.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read(address: usize, size: usize, site: Site) {
    access::<{ AccessKind::READ.bits() }>(address, size, None, || Some(site));
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn write(address: usize, size: usize, site: Site) {
    access::<{ AccessKind::WRITE.bits() }>(address, size, None, || Some(site));
}

/// A shared reference to a value that may have cells inside. Other threads may write those, so it
/// conflicts only with a write that cannot be to one of them.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn borrow(address: usize, size: usize, ty: TypeName, site: Site) {
    // A borrow is kept at its first byte only.
    record(
        AccessKind::BORROW,
        address..address + size.min(1),
        Access { address, size, ty: Some(ty), site },
    );
}

/// A write of the whole of such a value.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn replace(address: usize, size: usize, ty: TypeName, site: Site) {
    access::<{ AccessKind::REPLACE.bits() }>(address, size, Some(ty), || Some(site));
}

/// A read or a write whose site takes some work, which `site` does only if the access is new. If it gives no site, the
/// access is left out.
#[inline(always)]
pub fn access_at<const WRITES: bool>(address: usize, size: usize, site: impl Fn() -> Option<Site>) {
    match WRITES {
        true => access::<{ AccessKind::WRITE.bits() }>(address, size, None, site),
        false => access::<{ AccessKind::READ.bits() }>(address, size, None, site),
    }
}

/// The reads or the writes of a loop, each of `size` bytes, which make up `range`.
#[inline(always)]
pub fn access_each(writes: bool, range: Range<usize>, size: usize, site: Site) {
    let kind = if writes { AccessKind::WRITE } else { AccessKind::READ };
    record(kind, range.clone(), Access::new(range.start, size, site));
}

/// The kind is a constant, so that each has short paths with no test of it.
#[inline(always)]
fn access<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: impl Fn() -> Option<Site>,
) {
    if size > 0
        && !short_paths::is_recorded(AccessKind::from_bits(KIND), address, size)
        && let Some(site) = site()
    {
        record_new::<KIND>(address, size, ty, site);
    }
}

/// The access comes in parts, so that the check before this call needs no memory.
#[inline(never)]
fn record_new<const KIND: u8>(address: usize, size: usize, ty: Option<TypeName>, site: Site) {
    let (kind, access) = (AccessKind::from_bits(KIND), Access { address, size, ty, site });
    if with_known_thread(
        #[inline(always)]
        |thread| thread.try_short_paths(kind, access),
    ) != Some(true)
    {
        record(kind, access.range(), access);
    }
}

/// Takes the plain way for the bytes of `range`. A report gives the size of `access`.
#[inline(always)]
pub(super) fn record(kind: AccessKind, range: Range<usize>, access: Access) {
    if !range.is_empty() {
        record_parts(kind, range, access.size, access.ty, access.site);
    }
}

/// The access comes in parts, since one whose address is taken could not stay in registers on the short paths.
#[inline(never)]
fn record_parts(
    kind: AccessKind,
    range: Range<usize>,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
) {
    let is_member = with_known_thread(|thread| {
        if thread.is_checked() {
            thread.record(kind, range.clone(), Access { address: range.start, size, ty, site });
        }
        thread.member.is_some()
    });
    if is_member != Some(true) && current::is_active() {
        warn_of_foreign_access(site);
    }
}

#[cold]
fn warn_of_foreign_access(site: Site) {
    with_thread(|thread| {
        // Once for each test that has begun since it last said so.
        let newest = Group::newest_id();
        if thread.allowances == 0 && thread.warned_up_to < newest {
            let warned = std::mem::replace(&mut thread.warned_up_to, newest);
            let groups = Group::all_open().into_iter();
            groups
                .filter(|group| group.id > warned && group.running.load(Relaxed) > 0)
                .for_each(|group| sys::keeping_errno(|| group.options.sink.foreign_access(site)));
        }
    });
}

/// Runs `body` without checking or recording the caller's accesses. They still synchronise.
pub fn allow_races<R>(body: impl FnOnce() -> R) -> R {
    struct Allowance;
    impl Drop for Allowance {
        fn drop(&mut self) {
            with_thread(|thread| thread.set_allowances(thread.allowances - 1));
        }
    }
    let _allowance =
        with_thread(|thread| thread.set_allowances(thread.allowances + 1)).map(|()| Allowance);
    body()
}

impl Thread {
    #[inline(always)]
    fn record(&mut self, kind: AccessKind, range: Range<usize>, access: Access) {
        let (now, context) = (self.epoch_record(), self.context(access));
        let mut check = AccessCheck::new(self, kind, Some(context));
        // A search wants to hear of each access, and its many short runs are better served by cells.
        let may_summarise = kind.is_plain() && self.may_skip_repeats && self.has_short_paths;
        let is_new = shadow::record(range.clone(), now, kind, context, may_summarise, &mut check);
        let conflicts = check.conflicts;
        if is_new {
            self.note_access(kind, range.clone(), access.site);
            let event_kind = if kind.writes() { EventKind::Write } else { EventKind::Read };
            let event = Event {
                size: access.size.max(range.len()),
                ..Event::new(event_kind, access.site, range.start)
            };
            self.note(&event);
            if self.reports_accesses {
                self.weak_memory()
                    .inspect(|memory| memory.note_access(&event, !self.locks.is_empty()));
            }
            if freed::is_any_marked(&range) {
                self.check_freed(&range, Some(kind), context);
            }
        }
        if !conflicts.is_empty() {
            self.report(&conflicts, Some(kind), context, now.epoch());
        }
    }
}
