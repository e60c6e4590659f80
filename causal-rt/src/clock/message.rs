//! Time on its way from one thread to another.

use super::direct::Dependencies;
use super::vector::{Count, Epoch, Slot, VectorTime};

/// Names what one thread knew of all the others during a stretch in which it learnt nothing.
///
/// Two vectors of the same edition differ in that thread's entry alone, so passing one on costs
/// one entry however wide they are. This is Singhal and Kshemkalyani's observation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Edition(u64);

impl Edition {
    /// Of a vector that is all zeroes.
    pub const EMPTY: Edition = Edition(0);
    /// Of a vector that is no single thread's.
    pub const MIXED: Edition = Edition(1);

    /// `first` is the first trigger of the stretch.
    #[inline(always)]
    pub fn starting_at(first: Epoch) -> Edition {
        match first.slot {
            Slot::NOBODY => Edition::MIXED,
            slot => Edition((slot.0 as u64) << 32 | first.count.0 as u64),
        }
    }

    #[inline(always)]
    pub fn author(self) -> Slot {
        Slot((self.0 >> 32) as u32)
    }

    #[inline(always)]
    pub fn first(self) -> Count {
        Count(self.0 as u32)
    }

    #[inline(always)]
    pub fn matches(self, other: Edition) -> bool {
        self.0 == other.0 && self.0 > Edition::MIXED.0
    }
}

/// What the triggers of an asynchronous event set deliver to its responses.
#[derive(Clone, Debug, Default)]
pub struct Message {
    pub(super) time: VectorTime,
    pub(super) edition: Edition,
    pub(super) dependencies: Dependencies,
}

impl Message {
    pub const fn new() -> Self {
        Message {
            time: VectorTime::new(),
            edition: Edition::EMPTY,
            dependencies: Dependencies::new(),
        }
    }

    pub fn time(&self) -> &VectorTime {
        &self.time
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.edition.0 == Edition::EMPTY.0
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        if !self.is_empty() {
            self.time.clear();
            self.edition = Edition::EMPTY;
            self.dependencies.clear();
        }
    }

    #[inline(always)]
    pub fn merge(&mut self, other: &Message) {
        if !other.is_empty() {
            self.add(&other.time, other.edition, &other.dependencies);
        }
    }

    #[inline]
    pub(super) fn replace(&mut self, time: &VectorTime, edition: Edition, direct: &Dependencies) {
        if self.edition.matches(edition) {
            self.time.set(edition.author(), time.get(edition.author()));
        } else {
            self.time.copy_from(time);
            self.edition = edition;
        }
        self.dependencies.copy_from(direct);
    }

    #[inline]
    pub(super) fn add(&mut self, time: &VectorTime, edition: Edition, direct: &Dependencies) {
        let superseded = if self.edition.matches(edition) {
            self.time.raise(edition.author(), time.get(edition.author()))
        } else {
            let joined = self.time.join(time);
            if !joined.knew_more {
                self.edition = edition;
            } else if joined.grew {
                self.edition = Edition::MIXED;
            }
            joined.grew && !joined.knew_more
        };
        if superseded {
            self.dependencies.copy_from(direct);
        } else {
            self.dependencies.merge(direct);
        }
    }
}

/// The common time of a synchronous event set.
///
/// The parties are threads running in parallel, so they do not swap clocks in one step: each
/// arrives, and each leaves once all have arrived. A lock is a party that keeps the set's time
/// and has no events of its own.
#[derive(Clone, Debug, Default)]
pub struct SyncSet(pub(super) Message);

impl SyncSet {
    pub const fn new() -> Self {
        SyncSet(Message::new())
    }
}
