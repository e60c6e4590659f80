//! What the detector keeps for one atomic.

use super::history::History;
use super::store::Store;
use crate::clock::Message;
use crate::sys::arena;

/// Its cache lines move between cores, so the older writers, which seldom change, come last.
#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Location {
    /// Within its eight bytes.
    offset: u8,
    in_use: bool,
    /// Only while one run under the scheduler is all that writes it.
    pub history: Option<Box<History>>,
    next: Locations,
    /// Once threads may update it without the lock: what the stores since overwritten had released.
    overwritten: Option<Box<Message>>,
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

    /// After a plain write, or for a new atomic in the old one's place. That write was ordered
    /// after the earlier releases, so keeping their time adds no false edge.
    #[cold]
    fn start_afresh(&mut self, value: u64) {
        self.latest.value = value;
        if self.overwritten.is_none() {
            self.latest.writers = [None; 3];
        }
        self.history = None;
    }

    /// From now on, a change of its value is no sign of a plain write.
    pub fn allow_unlocked_updates(&mut self) {
        self.overwritten.get_or_insert_default();
    }

    /// Call before a store ends the release sequences.
    #[inline(always)]
    pub fn keep_overwritten(&mut self) {
        if let Some(overwritten) = &mut self.overwritten {
            overwritten.merge(&self.latest.released);
        }
    }

    /// All that an update without the lock may have read.
    pub fn all_released(&self) -> impl Iterator<Item = &Message> {
        self.overwritten.as_deref().into_iter().chain([&self.latest.released])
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
    /// The release time of the atomic at `offset`, for an operation whose value is not known.
    pub(crate) fn released(&mut self, offset: u8) -> &mut Message {
        &mut self.find(offset).latest.released
    }

    /// The atomic at `offset`, which holds `value`.
    #[inline(always)]
    pub(crate) fn at(&mut self, offset: u8, value: u64) -> &mut Location {
        let location = self.find(offset);
        if location.latest.value != value {
            location.start_afresh(value);
        }
        location
    }

    #[inline(always)]
    fn find(&mut self, offset: u8) -> &mut Location {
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
                location.latest.writers = [None; 3];
                (location.history, location.overwritten) = (None, None);
                location.in_use = false;
            }
            none_in_use &= !location.in_use;
            list = &mut location.next;
        }
        none_in_use
    }
}
