//! The reads that one thread repeats without writing to their cells. See `repeat_table`.

use super::bias::Bias;
use super::cell::Cell;
use super::entries::Entry;
use super::record::Record;
use super::repeat_table::{PLACES, RepeatSlot};
use crate::event::ContextId;

/// After this many visits to its place that saved no lock, a read gives the place up.
const MAX_IDLE_VISITS: u32 = 16;
/// These fences cost more than the one heavy fence that replaces the rest.
const FENCED_REPEATS: u32 = 4096;

#[derive(Clone, Copy)]
struct Read {
    bias: &'static Bias,
    cell: &'static Cell,
    entry: Entry<'static>,
    /// What the entry holds for as long as it is deferred.
    marked: Record,
    /// The latest repeat.
    latest: Record,
    repeat_slot: RepeatSlot,
    idle_visits: u32,
    repeats: u32,
}

/// Made on first use.
#[derive(Default)]
pub(crate) struct RepeatedReads(Option<Box<[Option<Read>; PLACES]>>);

#[inline(always)]
fn place(address: usize) -> usize {
    ((address as u32).wrapping_mul(0x9e37_79b9) >> (32 - PLACES.trailing_zeros())) as usize
}

impl Read {
    #[inline(always)]
    fn is_deferred(&self) -> bool {
        self.entry.record().0 == self.marked.0
    }

    /// The lock also waits for any thread that is still reading the table's entry.
    fn resolve(self) {
        let _locked = self.bias.lock(self.cell, self.marked.epoch().slot);
        if self.repeats >= FENCED_REPEATS {
            self.repeat_slot.use_light_fence(false);
        }
        if self.is_deferred() {
            self.entry.resolved();
        }
    }
}

impl RepeatedReads {
    #[inline(always)]
    fn at(&mut self, address: usize) -> Option<&mut Read> {
        match &mut self.0 {
            Some(reads) => reads[place(address)].as_mut(),
            None => None,
        }
    }

    /// Records `new` if it repeats a deferred read. It takes no lock.
    #[inline(always)]
    pub fn repeat(&mut self, address: usize, cell: &Cell, new: Record, context: ContextId) -> bool {
        let Some(read) = self.at(address) else { return false };
        read.idle_visits = read.idle_visits.saturating_add(1);
        if !(std::ptr::eq(read.cell, cell) && read.latest.is_repeated_by(new)) {
            return false;
        }
        if read.latest.0 == new.0 {
            // A loop within one epoch is better served by the cell.
            return read.idle_visits < MAX_IDLE_VISITS && read.is_deferred();
        }
        read.repeats = read.repeats.saturating_add(1);
        if read.repeats == FENCED_REPEATS {
            read.repeat_slot.use_light_fence(true);
        }
        read.repeat_slot.post(new.epoch().count, context);
        let is_deferred = read.is_deferred();
        (read.latest, read.idle_visits) = (new, if is_deferred { 0 } else { MAX_IDLE_VISITS });
        is_deferred
    }

    /// Frees the place of `address` if it has been of no use for a while. Call with no cell locked.
    #[inline(always)]
    pub fn make_room(&mut self, address: usize) {
        if matches!(self.at(address), Some(read) if read.idle_visits >= MAX_IDLE_VISITS) {
            self.vacate(place(address));
        }
    }

    /// Replaces `entry`, which is in the locked `cell`, by `new`, and defers it if the table has
    /// room.
    #[inline(always)]
    pub fn renew(
        &mut self,
        address: usize,
        (bias, cell, entry): (&'static Bias, &'static Cell, Entry<'static>),
        new: Record,
        context: ContextId,
    ) {
        match self.at(address) {
            Some(_) => entry.set(new, context),
            None => self.add(place(address), (bias, cell, entry), new, context),
        }
    }

    #[cold]
    fn add(
        &mut self,
        place: usize,
        (bias, cell, entry): (&'static Bias, &'static Cell, Entry<'static>),
        new: Record,
        context: ContextId,
    ) {
        let (repeat_slot, marked) = (entry.defer(new, context, place), new.deferred());
        let reads = self.0.get_or_insert_with(|| Box::new([None; PLACES]));
        reads[place] = Some(Read {
            bias,
            cell,
            entry,
            marked,
            latest: new,
            repeat_slot,
            idle_visits: 0,
            repeats: 0,
        });
    }

    #[cold]
    fn vacate(&mut self, place: usize) {
        if let Some(read) = self.0.as_mut().and_then(|reads| reads[place].take()) {
            read.resolve();
        }
    }

    /// Puts every count back in its cell, before the slot passes to another thread.
    pub fn resolve_all(&mut self) {
        self.0.take().iter().flat_map(|reads| reads.iter().flatten()).for_each(|it| it.resolve());
    }
}
