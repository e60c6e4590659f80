//! Time on its way from one thread to another.

use super::direct::Dependencies;
use super::vector::{Count, Epoch, Slot, VectorTime};

/// Identifies a thread's vector over an interval in which it joined no other vector.
///
/// Two vectors of the same version differ only in that thread's own entry, so copying or joining
/// one costs one entry however wide they are. This is Singhal and Kshemkalyani's observation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct VectorVersion(u64);

impl VectorVersion {
    /// The version of a vector that is all zeroes.
    pub const EMPTY: VectorVersion = VectorVersion(0);
    /// The version of a vector that is no single thread's.
    pub const MIXED: VectorVersion = VectorVersion(1);

    /// The version of the interval whose first trigger is `first`.
    #[inline(always)]
    pub fn starting_at(first: Epoch) -> VectorVersion {
        match first.slot {
            Slot::NONE => VectorVersion::MIXED,
            slot => VectorVersion((slot.0 as u64) << 32 | first.count.0 as u64),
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
    pub fn matches(self, other: VectorVersion) -> bool {
        self.0 == other.0 && self.0 > VectorVersion::MIXED.0
    }
}

/// What the triggers of an asynchronous event set deliver to its responses.
#[derive(Clone, Debug, Default)]
pub struct Message {
    pub(super) time: VectorTime,
    pub(super) version: VectorVersion,
    pub(super) dependencies: Dependencies,
}

impl Message {
    pub const fn new() -> Self {
        Message {
            time: VectorTime::new(),
            version: VectorVersion::EMPTY,
            dependencies: Dependencies::new(),
        }
    }

    pub fn time(&self) -> &VectorTime {
        &self.time
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.version.0 == VectorVersion::EMPTY.0
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        if !self.is_empty() {
            self.time.clear();
            self.version = VectorVersion::EMPTY;
            self.dependencies.clear();
        }
    }

    #[inline(always)]
    pub fn merge(&mut self, other: &Message) {
        if !other.is_empty() {
            self.add(&other.time, other.version, &other.dependencies);
        }
    }

    #[inline(always)]
    pub(super) fn replace(
        &mut self,
        time: &VectorTime,
        version: VectorVersion,
        direct: &Dependencies,
    ) {
        if self.version.matches(version) {
            self.time.set(version.author(), time.get(version.author()));
        } else {
            self.time.copy_from(time);
            self.version = version;
        }
        self.dependencies.copy_from(direct);
    }

    #[inline(always)]
    pub(super) fn add(&mut self, time: &VectorTime, version: VectorVersion, direct: &Dependencies) {
        let superseded = if self.version.matches(version) {
            self.time.raise(version.author(), time.get(version.author()))
        } else {
            self.join(time, version)
        };
        if superseded {
            self.dependencies.copy_from(direct);
        } else {
            self.dependencies.merge(direct);
        }
    }

    /// Returns whether `time` has superseded all that the message held.
    #[inline(never)]
    fn join(&mut self, time: &VectorTime, version: VectorVersion) -> bool {
        let joined = self.time.join(time);
        if !joined.knew_more {
            self.version = version;
        } else if joined.grew {
            self.version = VectorVersion::MIXED;
        }
        joined.grew && !joined.knew_more
    }
}

/// The common time of a synchronous event set.
///
/// The parties are threads running in parallel, so they do not swap clocks in one step: each
/// arrives, and each leaves once all have arrived. A lock is a party that keeps the set's time
/// and has no events of its own.
#[derive(Clone, Debug, Default)]
pub struct SyncTime(pub(super) Message);

impl SyncTime {
    pub const fn new() -> Self {
        SyncTime(Message::new())
    }
}
