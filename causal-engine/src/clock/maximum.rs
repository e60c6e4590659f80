//! The maximum of two rows of counts.

use std::ops::BitOrAssign;

/// This many entries are stored inline, so that small tests never allocate for a clock.
pub(super) const NEAR: usize = 8;

/// How a vector compared with the one that it was joined with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Joined {
    pub grew: bool,
    pub knew_more: bool,
}

impl BitOrAssign for Joined {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Joined) {
        self.grew |= other.grew;
        self.knew_more |= other.knew_more;
    }
}

/// Raises each of `ours` to `theirs`. It has no branches, so that the compiler uses vector instructions.
#[inline(always)]
pub(super) fn maximise(ours: &mut [u32], theirs: &[u32]) -> Joined {
    let (mut grew, mut knew_more) = (0, 0);
    let length = if ours.len() < theirs.len() { ours.len() } else { theirs.len() };
    // Unoptimised, an iterator would cost several calls an entry.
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

/// Does what `maximise` does, for which the compiler finds no vector instructions that every x86-64 has.
#[inline(always)]
pub(super) fn maximise_near(ours: &mut [u32; NEAR], theirs: &[u32; NEAR]) -> Joined {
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
