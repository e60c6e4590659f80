//! The vector instructions that every x86_64 has. They lack a maximum of unsigned words, so the compiler does not use them for one.

use std::arch::x86_64::*;
use std::mem::transmute;

#[inline(always)]
pub fn maximise(ours: &mut [u32; 8], theirs: &[u32; 8]) -> (bool, bool) {
    // SAFETY: every x86_64 has SSE2, and any bits are valid in both types.
    unsafe {
        let [ours_low, ours_high] = transmute::<[u32; 8], [__m128i; 2]>(*ours);
        let [theirs_low, theirs_high] = transmute::<[u32; 8], [__m128i; 2]>(*theirs);
        let sign = _mm_set1_epi32(i32::MIN);
        let above =
            |one, other| _mm_cmpgt_epi32(_mm_xor_si128(one, sign), _mm_xor_si128(other, sign));
        let any = |low, high| _mm_movemask_epi8(_mm_or_si128(low, high)) != 0;
        let pick =
            |mask, our, their| _mm_xor_si128(our, _mm_and_si128(mask, _mm_xor_si128(our, their)));
        let (low, high) = (above(theirs_low, ours_low), above(theirs_high, ours_high));
        let most = [pick(low, ours_low, theirs_low), pick(high, ours_high, theirs_high)];
        *ours = transmute::<[__m128i; 2], [u32; 8]>(most);
        (any(low, high), any(above(ours_low, theirs_low), above(ours_high, theirs_high)))
    }
}
