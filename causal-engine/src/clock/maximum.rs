//! The maximum of two rows of counts.

use std::ops::BitOrAssign;

use crate::sys::processor;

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

/// Does what `maximise` does, with the processor's own instructions where the compiler would not find them.
#[inline(always)]
pub(super) fn maximise_near(ours: &mut [u32; NEAR], theirs: &[u32; NEAR]) -> Joined {
    match processor::maximise(ours, theirs) {
        Some((grew, knew_more)) => Joined { grew, knew_more },
        None => maximise(ours, theirs),
    }
}
