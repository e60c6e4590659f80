//! A vector of counters, one for each slot.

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

/// This many entries are stored inline, so that small tests never allocate for a clock.
const NEAR: usize = 8;

/// Entries that are not stored are zero.
#[derive(Clone, Debug, Default, Eq)]
pub struct VectorTime {
    near: [u32; NEAR],
    far: Vec<u32>,
}

impl PartialEq for VectorTime {
    #[inline]
    fn eq(&self, other: &VectorTime) -> bool {
        // glibc's `memcmp` is slow on the dangling pointer of an empty vector.
        self.near == other.near
            && (self.far.is_empty() && other.far.is_empty() || self.far == other.far)
    }
}

impl VectorTime {
    pub const fn new() -> Self {
        VectorTime { near: [0; NEAR], far: Vec::new() }
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> Count {
        let index = slot.0 as usize;
        if index < NEAR {
            return Count(self.near[index]);
        }
        Count(self.far.get(index - NEAR).copied().unwrap_or(0))
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, count: Count) {
        let index = slot.0 as usize;
        if index < NEAR {
            self.near[index] = count.0;
        } else {
            self.widen(index - NEAR + 1);
            self.far[index - NEAR] = count.0;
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
        NEAR + self.far.len()
    }

    /// Takes the maximum of each entry.
    #[inline]
    pub fn join(&mut self, other: &VectorTime) -> Joined {
        let mut joined = maximise_near(&mut self.near, &other.near);
        if !(self.far.is_empty() && other.far.is_empty()) {
            self.widen(other.far.len());
            let (shared, beyond) = self.far.split_at_mut(other.far.len());
            let far = maximise_wide(shared, &other.far);
            joined.grew |= far.grew;
            joined.knew_more |= far.knew_more || beyond.iter().any(|&count| count != 0);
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
    }

    pub fn clear(&mut self) {
        self.near = [0; NEAR];
        self.far.clear();
    }

    #[inline]
    fn widen(&mut self, far: usize) {
        if self.far.len() < far {
            self.far.resize(far, 0);
        }
    }
}

/// How a vector compared with the one that it was joined with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Joined {
    pub grew: bool,
    pub knew_more: bool,
}

/// Written without branches, so that the compiler uses vector instructions.
#[inline(always)]
pub(super) fn maximise(ours: &mut [u32], theirs: &[u32]) -> Joined {
    let (mut grew, mut knew_more) = (0, 0);
    let length = if ours.len() < theirs.len() { ours.len() } else { theirs.len() };
    // Not an iterator: unoptimised, that costs several calls an entry.
    let mut index = 0;
    while index < length {
        let (our, their) = (ours[index], theirs[index]);
        let most = if our < their { their } else { our };
        grew |= most ^ our;
        knew_more |= most ^ their;
        ours[index] = most;
        index += 1;
    }
    Joined { grew: grew != 0, knew_more: knew_more != 0 }
}

/// `maximise`, for which the compiler finds no vector instructions that every x86-64 has.
#[inline(always)]
fn maximise_near(ours: &mut [u32; NEAR], theirs: &[u32; NEAR]) -> Joined {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE2, and any bits are valid in both types.
    unsafe {
        use std::arch::x86_64::*;
        use std::mem::transmute;
        let [ours_low, ours_high] = transmute::<[u32; NEAR], [__m128i; 2]>(*ours);
        let [theirs_low, theirs_high] = transmute::<[u32; NEAR], [__m128i; 2]>(*theirs);
        let sign = _mm_set1_epi32(i32::MIN);
        let above =
            |one, other| _mm_cmpgt_epi32(_mm_xor_si128(one, sign), _mm_xor_si128(other, sign));
        let any = |low, high| _mm_movemask_epi8(_mm_or_si128(low, high)) != 0;
        let pick =
            |mask, our, their| _mm_xor_si128(our, _mm_and_si128(mask, _mm_xor_si128(our, their)));
        let (low, high) = (above(theirs_low, ours_low), above(theirs_high, ours_high));
        let most = [pick(low, ours_low, theirs_low), pick(high, ours_high, theirs_high)];
        *ours = transmute::<[__m128i; 2], [u32; NEAR]>(most);
        Joined {
            grew: any(low, high),
            knew_more: any(above(ours_low, theirs_low), above(ours_high, theirs_high)),
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    maximise(ours, theirs)
}

pub(super) fn maximise_wide(ours: &mut [u32], theirs: &[u32]) -> Joined {
    #[cfg(target_arch = "x86_64")]
    if std::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(ours: &mut [u32], theirs: &[u32]) -> Joined {
            maximise(ours, theirs)
        }
        // SAFETY: the processor has AVX2.
        return unsafe { with_avx2(ours, theirs) };
    }
    maximise(ours, theirs)
}
