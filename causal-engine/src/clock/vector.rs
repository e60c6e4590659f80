//! A vector of counters, one for each slot.

use super::chunks::Chunks;
use super::maximum::{Joined, NEAR, maximise, maximise_near};

/// A position in every vector. A thread holds one while it lives; a later thread may inherit it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u32);

impl Slot {
    /// The slot of every foreign thread, which passes time on but has no events of its own.
    pub const NONE: Slot = Slot(0);

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How many events a slot has seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Count(pub u32);

impl Count {
    pub const FIRST: Count = Count(1);
    /// From here on a thread must move to another slot. The margin covers any one operation.
    pub const EXHAUSTED: Count = Count(u32::MAX - 64);

    #[inline(always)]
    pub fn next(self) -> Count {
        match self.0.checked_add(1) {
            Some(next) => Count(next),
            None => panic!("a clock was used past its last count"),
        }
    }
}

/// An event's own entry of its stamp: all that the comparison rule needs of the earlier event.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Epoch {
    pub slot: Slot,
    pub count: Count,
}

impl Epoch {
    pub const NONE: Epoch = Epoch { slot: Slot::NONE, count: Count(0) };
}

/// The entries of this many slots are stored in a row, and any others in `Chunks`.
pub const FLAT_SLOTS: usize = 512;

/// A count for each slot. Entries that are not stored are zero.
#[derive(Clone, Debug, Default, Eq)]
pub struct VectorTime {
    near: [u32; NEAR],
    far: Vec<u32>,
    chunks: Option<Box<Chunks>>,
}

impl PartialEq for VectorTime {
    #[inline]
    fn eq(&self, other: &VectorTime) -> bool {
        // glibc's `memcmp` is slow on the dangling pointer of an empty vector.
        self.near == other.near
            && (self.far.is_empty() && other.far.is_empty() || self.far == other.far)
            && self.chunks == other.chunks
    }
}

impl VectorTime {
    pub const fn new() -> Self {
        VectorTime { near: [0; NEAR], far: Vec::new(), chunks: None }
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> Count {
        let index = slot.0 as usize;
        if index < NEAR {
            return Count(self.near[index]);
        }
        match (self.far.get(index - NEAR), &self.chunks) {
            (Some(&count), _) => Count(count),
            (None, Some(chunks)) if index >= FLAT_SLOTS => Count(chunks.get(index - FLAT_SLOTS)),
            (None, _) => Count(0),
        }
    }

    /// Sets an entry, which must never go back to zero.
    #[inline(always)]
    pub fn set(&mut self, slot: Slot, count: Count) {
        let index = slot.0 as usize;
        if index < NEAR {
            self.near[index] = count.0;
        } else if index < FLAT_SLOTS {
            self.widen(index - NEAR + 1);
            self.far[index - NEAR] = count.0;
        } else {
            self.set_in_chunks(index - FLAT_SLOTS, count);
        }
    }

    #[cold]
    fn set_in_chunks(&mut self, index: usize, count: Count) {
        if count.0 > 0 {
            self.chunks.get_or_insert_default().set(index, count.0);
        }
    }

    /// Raises one entry, and says whether it grew.
    #[inline(always)]
    pub fn raise(&mut self, slot: Slot, count: Count) -> bool {
        let grows = self.get(slot).0 < count.0;
        if grows {
            self.set(slot, count);
        }
        grows
    }

    /// Cheung's comparison: did the event `earlier` happen before the one with this stamp?
    #[inline(always)]
    pub fn follows(&self, earlier: Epoch) -> bool {
        earlier.count.0 < self.get(earlier.slot).0
    }

    /// The number of slots that may have an entry.
    pub fn width(&self) -> usize {
        self.chunks.as_ref().map_or(NEAR + self.far.len(), |chunks| FLAT_SLOTS + chunks.width())
    }

    /// Takes the maximum of each entry.
    #[inline]
    pub fn join(&mut self, other: &VectorTime) -> Joined {
        let mut joined = maximise_near(&mut self.near, &other.near);
        if !(self.far.is_empty() && other.far.is_empty()) {
            self.widen(other.far.len());
            let (shared, beyond) = self.far.split_at_mut(other.far.len());
            joined |= maximise(shared, &other.far);
            joined.knew_more |= beyond.iter().any(|&count| count != 0);
        }
        match &other.chunks {
            Some(theirs) => joined |= self.chunks.get_or_insert_default().join(theirs),
            None => joined.knew_more |= self.chunks.is_some(),
        }
        joined
    }

    #[inline]
    pub fn copy_from(&mut self, other: &VectorTime) {
        self.near = other.near;
        self.far.clear();
        if !other.far.is_empty() {
            self.far.extend_from_slice(&other.far);
        }
        if self.chunks.is_some() || other.chunks.is_some() {
            self.chunks.clone_from(&other.chunks);
        }
    }

    pub fn clear(&mut self) {
        self.near = [0; NEAR];
        self.far.clear();
        self.chunks = None;
    }

    #[inline]
    fn widen(&mut self, far: usize) {
        if self.far.len() < far {
            self.far.resize(far, 0);
        }
    }
}
