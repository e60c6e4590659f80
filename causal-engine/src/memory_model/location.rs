//! What the detector keeps for one atomic.

use super::history::History;
use super::store::Store;
use crate::sys::arena;

/// Its cache lines move between cores, so the older writers, which seldom change, come last.
#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Location {
    /// The atomic's offset within its eight bytes.
    offset: u8,
    in_use: bool,

    /// The older stores, which are kept only while one run under the scheduler is all that writes it.
    pub history: Option<Box<History>>,
    next: Locations,
    pub latest: Store,
}

impl Location {
    /// The store `age` places before the latest.
    #[inline(always)]
    pub fn store(&self, age: usize) -> &Store {
        match &self.history {
            Some(history) if age > 0 => history.older(age).unwrap_or(&self.latest),
            _ => &self.latest,
        }
    }

    /// The store `age` places before the latest, which was put there just now.
    #[inline(always)]
    pub fn store_mut(&mut self, age: usize) -> &mut Store {
        match &mut self.history {
            Some(history) if age > 0 => history.older_mut(age),
            _ => &mut self.latest,
        }
    }

    /// The atomic holds `value`.
    #[inline(always)]
    pub fn begin_access(&mut self, value: u64) {
        self.in_use = true;
        if self.latest.value != value {
            self.start_afresh(value);
        }
    }

    /// Starts the atomic afresh after a plain write, or for a new atomic in the old one's place. That write was ordered
    /// after the earlier releases, so keeping their time adds no false edge.
    #[cold]
    fn start_afresh(&mut self, value: u64) {
        (self.latest.value, self.latest.is_disconnect) = (value, false);
        (self.latest.writers, self.history) = ([None; 3], None);
    }

    #[cold]
    fn new(offset: u8) -> &'static mut Location {
        arena::DENSE.keep(Location { offset, ..Location::default() })
    }
}

/// The atomics within eight bytes. Zeroes are an empty list.
#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Locations(Option<&'static mut Location>);

impl Locations {
    #[inline(always)]
    pub(crate) fn find(&mut self, offset: u8) -> &mut Location {
        let mut list = self;
        loop {
            let location = list.0.get_or_insert_with(|| Location::new(offset));
            if location.offset == offset {
                location.in_use = true;
                return location;
            }
            list = &mut location.next;
        }
    }

    /// Resets the atomics in the bit mask `bytes`, keeping their memory. Returns whether none is left in use.
    pub fn forget(&mut self, bytes: u8) -> bool {
        let (mut list, mut none_in_use) = (self, true);
        while let Some(location) = &mut list.0 {
            if bytes >> location.offset & 1 == 1 {
                location.latest.released.clear();
                (location.latest.writers, location.latest.is_disconnect) = ([None; 3], false);
                (location.history, location.in_use) = (None, false);
            }
            none_in_use &= !location.in_use;
            list = &mut location.next;
        }
        none_in_use
    }
}
