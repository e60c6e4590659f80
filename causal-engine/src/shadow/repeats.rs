//! The reads and atomic accesses that one thread repeats without writing to their cells. See `repeat_table`.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use super::entries::Entry;
use super::record::{AccessKind, Record};
use super::repeat_table::{PLACES, RepeatSlot};
use super::table;
use crate::event::ContextId;
use crate::sys::{barrier, spread};

/// After this many other accesses have wanted its place with no repeat between, it gives the place up.
const MAX_IDLE_VISITS: u32 = 16;
/// These fences cost more than the one heavy fence that replaces the rest.
const FENCED_REPEATS: u32 = 4096;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Deferred {
    address: usize,
    entry: Entry<'static>,
    /// What the entry holds for as long as it is deferred.
    marked: Record,
    /// The latest repeat.
    latest: Record,
    repeat_slot: RepeatSlot,
    idle_visits: u32,
    fences_left: u32,
}

/// One thread's deferred accesses. The table is made on first use.
#[derive(Default)]
pub(crate) struct Repeats(Option<Box<[Option<Deferred>; PLACES]>>);

/// A load and a write of one atomic have different places.
#[inline(always)]
fn place(address: usize, kind: AccessKind) -> usize {
    spread(address as u64, PLACES) ^ kind.writes() as usize
}

impl Deferred {
    #[inline(always)]
    fn is_still_deferred(&self) -> bool {
        self.entry.record().0 == self.marked.0
    }

    /// Returns whether the access is still deferred. If it is not, it gives its place to the next that wants it.
    #[inline(always)]
    fn confirm(&mut self) -> bool {
        let is_deferred = self.is_still_deferred();
        if !is_deferred {
            self.idle_visits = MAX_IDLE_VISITS;
        }
        is_deferred
    }

    #[inline(always)]
    pub fn post(&mut self, new: Record, context: ContextId) {
        self.repeat_slot.post(new.epoch().count, context);
        (self.latest, self.idle_visits) = (new, 0);
    }

    #[inline(always)]
    fn fence(&mut self) {
        if self.fences_left == 0 {
            return barrier::light();
        }
        fence(SeqCst);
        self.fences_left -= u32::from(barrier::is_available());
        if self.fences_left == 0 {
            self.repeat_slot.use_light_fence(true);
        }
    }

    /// Returns its address. The lock also waits for any thread that is still reading the table's entry.
    fn resolve(self) -> usize {
        let _locked = table::lock(self.address, self.marked.epoch().slot);
        if self.fences_left == 0 {
            self.repeat_slot.use_light_fence(false);
        }
        if self.is_still_deferred() {
            self.entry.resolved();
        }
        self.address
    }
}

impl Repeats {
    #[inline(always)]
    fn at(&mut self, address: usize, kind: AccessKind) -> Option<&mut Deferred> {
        match &mut self.0 {
            Some(all) => all[place(address, kind)].as_mut(),
            None => None,
        }
    }

    /// Records `new` if it repeats a deferred access, and there is a `context`. It makes no call.
    #[inline(always)]
    pub fn repeat(
        &mut self,
        address: usize,
        new: Record,
        context: impl FnOnce() -> Option<ContextId>,
    ) -> bool {
        let Some(it) = self.matching(address, new) else { return false };
        if it.latest.0 != new.0 {
            let Some(context) = context() else { return false };
            it.post(new, context);
            it.fence();
        }
        it.confirm()
    }

    #[inline(always)]
    fn matching(&mut self, address: usize, new: Record) -> Option<&mut Deferred> {
        self.at(address, new.kind())
            .filter(|it| it.address == address && it.latest.is_repeated_by(new))
    }

    /// The deferred access that `new` repeats. Call with its cell locked, so that a post needs no fence.
    #[inline(always)]
    pub fn repeated_by(&mut self, address: usize, new: Record) -> Option<&mut Deferred> {
        let it = self.matching(address, new)?;
        it.confirm().then_some(it)
    }

    /// Frees the place of an access if it has been of no use for a while, and returns the address that
    /// had it. Call with no cell locked.
    #[inline(always)]
    pub fn make_room(&mut self, address: usize, kind: AccessKind) -> Option<usize> {
        let it = self.at(address, kind)?;
        it.idle_visits += 1;
        if it.idle_visits > MAX_IDLE_VISITS { self.vacate(place(address, kind)) } else { None }
    }

    /// Replaces `entry`, which is in the locked cell of `address`, by `new`. It is deferred if there is room.
    #[inline(always)]
    pub fn renew(
        &mut self,
        address: usize,
        entry: Entry<'static>,
        new: Record,
        context: ContextId,
    ) {
        match self.at(address, new.kind()) {
            Some(_) => entry.set(new, context),
            None => self.add(address, entry, new, context),
        }
    }

    #[cold]
    fn add(&mut self, address: usize, entry: Entry<'static>, new: Record, context: ContextId) {
        let place = place(address, new.kind());
        self.0.get_or_insert_with(|| Box::new([None; PLACES]))[place] = Some(Deferred {
            address,
            entry,
            marked: new.deferred(),
            latest: new,
            repeat_slot: entry.defer(new, context, place),
            idle_visits: 0,
            fences_left: FENCED_REPEATS,
        });
    }

    #[cold]
    fn vacate(&mut self, place: usize) -> Option<usize> {
        self.0.as_mut()?[place].take().map(Deferred::resolve)
    }

    /// Puts every count back in its cell, before the slot passes to another thread. Returns their addresses.
    pub fn resolve_all(&mut self) -> Vec<usize> {
        self.0.take().iter().flat_map(|all| all.iter().flatten()).map(|it| it.resolve()).collect()
    }
}
