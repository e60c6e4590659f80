//! Checks plain accesses against shadow memory. `read` and `write` are where every one arrives.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::check::AccessCheck;
use super::conflict::{Conflict, FreedBlock, PriorAccess};
use super::context_cache;
use super::current::{self, with_known_thread, with_thread};
use super::group::Group;
use super::quarantine::{self, Freed};
use super::thread::Thread;
use crate::clock::Epoch;
use crate::event::{ContextId, Event, EventKind, LockSetId, PathId, Site, TypeName};
use crate::shadow::{
    self, AccessKind, Bytes, Cell, GRANULE, HappensBefore, History, PAGE, Page, Record, Span,
    Summary, WORD_SPAN, freed,
};
use crate::sys;

// In an unoptimised test these stay calls, so that optimising this crate alone speeds them up.

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn read(address: usize, size: usize, site: Site) {
    access::<{ AccessKind::READ.bits() }>(address, size, None, site);
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn write(address: usize, size: usize, site: Site) {
    access::<{ AccessKind::WRITE.bits() }>(address, size, None, site);
}

/// A shared reference to a value that may have cells inside. Other threads may write those, so it
/// conflicts only with a write that cannot be to one of them.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn borrow(address: usize, size: usize, ty: TypeName, site: Site) {
    access::<{ AccessKind::BORROW.bits() }>(address, size, Some(ty), site);
}

/// A write of the whole of such a value.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn replace(address: usize, size: usize, ty: TypeName, site: Site) {
    access::<{ AccessKind::REPLACE.bits() }>(address, size, Some(ty), site);
}

/// Checks and records a load of an atomic in `cell` that leaves the clocks unchanged.
#[inline(always)]
pub(super) fn read_atomically(address: usize, size: usize, site: Site, cell: &'static Cell) {
    access_cell::<{ AccessKind::ATOMIC_READ.bits() }>(address, size, None, site, cell);
}

#[inline(always)]
fn access<const KIND: u8>(address: usize, size: usize, ty: Option<TypeName>, site: Site) {
    if size == 0 {
        return;
    }
    let kind = AccessKind::from_bits(KIND);
    match shadow::history(address) {
        History::Cells(page)
            if KIND != AccessKind::BORROW.bits() && size <= GRANULE - address % GRANULE =>
        {
            access_cell::<KIND>(address, size, ty, site, page.cell(address))
        }
        History::Cells(page) if kind.is_plain() => {
            access_cells::<KIND>(address, size, ty, site, page)
        }
        History::Summary(summary) if kind.is_plain() && size <= WORD_SPAN - address % WORD_SPAN => {
            let new = current::epoch_record().with(kind, Bytes::ALL);
            access_summary::<KIND>(address, size, ty, site, summary, new)
        }
        _ => record::<KIND>(address, size, ty, site),
    }
}

/// An access that is recorded already needs no context.
#[inline(never)]
fn access_cells<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    page: &Page,
) {
    let access = (current::epoch_record(), AccessKind::from_bits(KIND));
    if !shadow::covers(page, address..address.saturating_add(size), access) {
        record::<KIND>(address, size, ty, site);
    }
}

#[inline(always)]
fn access_summary<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    summary: &Summary,
    new: Record,
) {
    let key = || {
        with_known_thread(
            #[inline(always)]
            |thread| thread.context_key(site, size, ty),
        )?
    };
    match summary.extend(Span::new(address, size), new, key) {
        Some(true) if freed::is_line_marked(address) => {
            check_extension::<KIND>(address, size, ty, site)
        }
        Some(_) => {}
        None => record_in_summary::<KIND>(address, size, ty, site, summary, new),
    }
}

#[cold]
fn check_extension<const KIND: u8>(address: usize, size: usize, ty: Option<TypeName>, site: Site) {
    with_known_thread(|thread| {
        let (kind, (context, _)) = (AccessKind::from_bits(KIND), thread.context(site, size, ty));
        thread.check_freed(&(address..address + size), Some(kind), context)
    });
}

/// The usual case of `record` in a summary.
#[inline(never)]
fn record_in_summary<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    summary: &Summary,
    new: Record,
) {
    let span = Span::new(address, size);
    if summary.covers(span, new) && !summary.is_expanded() {
        return;
    }
    let is_done = with_known_thread(|thread| {
        if !thread.uses_fast_path {
            return false;
        }
        let (kind, (context, _)) = (AccessKind::from_bits(KIND), thread.context(site, size, ty));
        let key = thread.context_key(site, size, ty).unwrap_or(0);
        let Some(is_done) = summary.try_insert(span, new, context, key) else {
            return false;
        };
        // The whole page, since `Summary::extend` notes nothing.
        thread.note_access(kind, address / PAGE * PAGE, PAGE);
        thread.last_site = site;
        if freed::is_line_marked(address) {
            thread.check_freed(&(address..address + size), Some(kind), context);
        }
        is_done
    });
    if is_done != Some(true) {
        record::<KIND>(address, size, ty, site);
    }
}

#[inline(always)]
fn access_cell<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    cell: &'static Cell,
) {
    let kind = AccessKind::from_bits(KIND);
    let new = current::epoch_record().with(kind, Bytes::span(address % GRANULE, size));
    // Every call here is the last thing done, so that this path saves no registers.
    match cell.covers_without_search(new) {
        Some(true) => {}
        Some(false) => record_in_cell::<KIND>(address, size, ty, site, cell, new),
        None => search_and_record::<KIND>(address, size, ty, site, cell, new),
    }
}

#[inline(never)]
fn search_and_record<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    cell: &'static Cell,
    new: Record,
) {
    if !cell.covers(new) {
        record_in_cell::<KIND>(address, size, ty, site, cell, new);
    }
}

/// The usual case of `record`, kept apart so that it needs few registers.
#[inline(never)]
fn record_in_cell<const KIND: u8>(
    address: usize,
    size: usize,
    ty: Option<TypeName>,
    site: Site,
    cell: &'static Cell,
    new: Record,
) {
    let kind = AccessKind::from_bits(KIND);
    let is_done = with_known_thread(|thread| {
        let is_done = thread.uses_fast_path && {
            let (context, _) = thread.context(site, size, ty);
            let is_done = thread.try_in_cell(address, cell, new.with_kind(kind), context);
            if is_done && freed::is_marked(address) {
                thread.check_freed(&(address..address + size), Some(kind), context);
            }
            is_done
        };
        if is_done {
            thread.note_access(kind, address, size);
            thread.last_site = site;
        }
        is_done
    });
    if is_done != Some(true) {
        record::<KIND>(address, size, ty, site);
    }
}

#[inline(never)]
fn record<const KIND: u8>(address: usize, size: usize, ty: Option<TypeName>, site: Site) {
    let kind = AccessKind::from_bits(KIND);
    let is_member = with_known_thread(|thread| {
        if thread.is_checked() {
            thread.record(kind, address, size, ty, site);
        }
        thread.member.is_some()
    });
    if is_member != Some(true) && Group::any_open() {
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

/// Whether a block may have got a history while in quarantine.
pub(super) static HAS_USED_FREED: AtomicBool = AtomicBool::new(false);

impl Thread {
    /// Of an access that the calling thread is making.
    #[inline(always)]
    pub(super) fn context(
        &mut self,
        site: Site,
        size: usize,
        ty: Option<TypeName>,
    ) -> (ContextId, PathId) {
        self.contexts.find(site, size, ty, LockSetId(self.locks.id()))
    }

    /// Equal for equal contexts, and all but certainly different for others, and from zero.
    #[inline(always)]
    fn context_key(&self, site: Site, size: usize, ty: Option<TypeName>) -> Option<u64> {
        let rest = (self.locks.known_id()? as u64) << 8 | size as u64;
        Some(site.bits().rotate_left(40) ^ context_cache::surroundings(ty) ^ rest.rotate_left(20))
    }

    /// The short ways to record `new` in the cell of `address`. If all fail, the history is as it was.
    #[inline(always)]
    fn try_in_cell(
        &mut self,
        address: usize,
        cell: &'static Cell,
        new: Record,
        context: ContextId,
    ) -> bool {
        if new.kind().is_renewable() {
            if self.repeated_reads.repeat(address, cell, new, context) {
                return true;
            }
            self.repeated_reads.make_room(address);
        }
        // SAFETY: the caller looked it up.
        let (bias, slot) = (&unsafe { shadow::prepare(cell, address) }.bias, self.clock.now().slot);
        let mut locked = match bias.lock_as_owner(cell, slot) {
            Some(locked) => locked,
            None => {
                if self.hot_pages.count(bias) && self.may_skip_repeats {
                    bias.claim(slot);
                }
                let Some(locked) = bias.try_lock(cell, slot) else { return false };
                locked
            }
        };
        match locked.renewed_by(new, self.clock.first()) {
            Some(entry) => self.repeated_reads.renew(address, (bias, cell, entry), new, context),
            None => return locked.try_record(new, context, self),
        }
        true
    }

    #[inline(always)]
    fn record(
        &mut self,
        kind: AccessKind,
        address: usize,
        size: usize,
        ty: Option<TypeName>,
        site: Site,
    ) {
        let (epoch_record, (context, _)) = (self.epoch_record(), self.context(site, size, ty));
        let mut check = AccessCheck::new(self, kind, Some(context));
        let extent = if kind == AccessKind::BORROW { 1 } else { size };
        let range = address..address.saturating_add(extent);
        // A search wants to hear of each access, and its many short runs are better served by cells.
        let may_summarise = kind.is_plain() && self.may_skip_repeats;
        let is_new =
            shadow::record(range.clone(), (epoch_record, kind), context, may_summarise, &mut check);
        let conflicts = check.conflicts;
        if is_new {
            let event_kind = if kind.writes() { EventKind::Write } else { EventKind::Read };
            self.note_access(kind, address, extent);
            let event = Event { size, ..Event::new(event_kind, site, address) };
            self.note(&event);
            if self.reports_accesses {
                self.weak_memory().inspect(|memory| memory.note_access(&event));
            }
            if freed::is_any_marked(&range) {
                self.check_freed(&range, Some(kind), context);
            }
        }
        if !conflicts.is_empty() {
            self.report(&conflicts, Some(kind), context, epoch_record.epoch());
        }
    }

    /// Reports an access or a second free, if `range` overlaps a block in quarantine. Returns whether.
    #[cold]
    pub(super) fn check_freed(
        &self,
        range: &Range<usize>,
        kind: Option<AccessKind>,
        context: ContextId,
    ) -> bool {
        let Some(Freed { block, epoch, context: of_free, .. }) = quarantine::find(range) else {
            return false;
        };
        HAS_USED_FREED.store(true, Relaxed);
        let start = block.range().start;
        let freed =
            Some(FreedBlock { start, origin: block.origin, is_ordered: self.is_after(epoch) });
        let prior = PriorAccess {
            earlier: Record::at(epoch),
            context: of_free,
            address: range.start.max(start),
            freed,
        };
        self.report(&[prior], kind, context, self.clock.now());
        true
    }

    /// `kind` is `None` for a free.
    #[cold]
    pub(super) fn report(
        &self,
        conflicts: &[PriorAccess],
        kind: Option<AccessKind>,
        context: ContextId,
        epoch: Epoch,
    ) {
        let Some(member) = &self.member else { return };
        let (thread, edges, last_site) = (&member.info, &self.edges, self.last_site);
        for &prior in conflicts {
            let conflict = Conflict { prior, kind, context, epoch, thread, edges, last_site };
            sys::keeping_errno(|| member.group.options.sink.conflict(&conflict));
        }
    }
}
