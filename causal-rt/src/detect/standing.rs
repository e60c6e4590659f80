//! One thread's standing reads: those that it repeats without touching their cells.

use super::context::ContextId;
use super::record::Record;
use super::shadow::{Cell, Entry, Notice, PLACES};

/// After this many visits to its place that saved no lock, a read gives the place up.
const PATIENCE: u32 = 16;

#[derive(Clone, Copy)]
struct Read {
    cell: &'static Cell,
    entry: Entry<'static>,
    /// What the entry holds for as long as the read stands.
    marked: Record,
    /// The latest repeat.
    latest: Record,
    notice: Notice,
    idle_visits: u32,
}

/// Made on first use.
#[derive(Default)]
pub(super) struct StandingReads(Option<Box<[Option<Read>; PLACES]>>);

#[inline(always)]
fn place(address: usize) -> usize {
    ((address as u32).wrapping_mul(0x9e37_79b9) >> (32 - PLACES.trailing_zeros())) as usize
}

impl Read {
    #[inline(always)]
    fn stands(&self) -> bool {
        self.entry.record().0 == self.marked.0
    }

    /// The lock also waits for anyone who is still reading the notice.
    fn sit_down(self) {
        let _locked = self.cell.lock(self.marked.epoch().slot);
        if self.stands() {
            self.entry.settled();
        }
    }
}

impl StandingReads {
    #[inline(always)]
    fn at(&mut self, address: usize) -> Option<&mut Read> {
        match &mut self.0 {
            Some(reads) => reads[place(address)].as_mut(),
            None => None,
        }
    }

    /// Records `new` if it repeats a standing read. It takes no lock.
    #[inline(always)]
    pub fn repeat(&mut self, address: usize, cell: &Cell, new: Record, context: ContextId) -> bool {
        let Some(read) = self.at(address) else { return false };
        read.idle_visits = read.idle_visits.saturating_add(1);
        if !(std::ptr::eq(read.cell, cell) && read.latest.is_repeated_by(new)) {
            return false;
        }
        if read.latest.0 == new.0 {
            // A loop within one epoch is better served by the cell.
            return read.idle_visits < PATIENCE && read.stands();
        }
        read.notice.post(new.epoch().count, context);
        let stands = read.stands();
        (read.latest, read.idle_visits) = (new, if stands { 0 } else { PATIENCE });
        stands
    }

    /// Frees the place of `address` if it has been of no use for a while. Call with no cell locked.
    #[inline(always)]
    pub fn make_room(&mut self, address: usize) {
        if matches!(self.at(address), Some(read) if read.idle_visits >= PATIENCE) {
            self.vacate(place(address));
        }
    }

    /// Replaces `entry`, which is in the locked `cell`, by `new`. That stands if it has a place.
    #[inline(always)]
    pub fn renew(
        &mut self,
        address: usize,
        (cell, entry): (&'static Cell, Entry<'static>),
        new: Record,
        context: ContextId,
    ) {
        match self.at(address) {
            Some(_) => entry.set(new, context),
            None => self.add(place(address), (cell, entry), new, context),
        }
    }

    #[cold]
    fn add(
        &mut self,
        place: usize,
        (cell, entry): (&'static Cell, Entry<'static>),
        new: Record,
        context: ContextId,
    ) {
        let (notice, marked) = (entry.stand(new, context, place), new.standing());
        let reads = self.0.get_or_insert_with(|| Box::new([None; PLACES]));
        reads[place] = Some(Read { cell, entry, marked, latest: new, notice, idle_visits: 0 });
    }

    #[cold]
    fn vacate(&mut self, place: usize) {
        if let Some(read) = self.0.as_mut().and_then(|reads| reads[place].take()) {
            read.sit_down();
        }
    }

    /// Puts every count back in its cell, before the slot passes to another thread.
    pub fn settle(&mut self) {
        self.0.take().iter().flat_map(|reads| reads.iter().flatten()).for_each(|it| it.sit_down());
    }
}
