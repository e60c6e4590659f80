//! Skips the cells of a range that need no work, with vector instructions where there are some.

use super::cell::Cell;
use super::record::Record;

/// For fewer cells than this, choosing the instructions costs more than it saves.
#[cfg(target_arch = "x86_64")]
const SHORTEST_WIDE: usize = 8;

/// How many cells at the start of `cells` have no history.
#[inline(always)]
pub fn blank(cells: &[Cell]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if cells.len() >= SHORTEST_WIDE && std::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::blank(cells) };
    }
    plain::blank(cells)
}

/// How many cells at the start of `cells` cover `new` without their spills.
#[inline(always)]
pub fn covering(cells: &[Cell], new: Record) -> usize {
    #[cfg(target_arch = "x86_64")]
    if cells.len() >= SHORTEST_WIDE && std::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::covering(cells, new) };
    }
    plain::covering(cells, new)
}

pub(super) mod plain {
    use super::{Cell, Record};

    #[inline(always)]
    pub fn blank(cells: &[Cell]) -> usize {
        cells.iter().take_while(|cell| cell.is_blank()).count()
    }

    #[inline(always)]
    pub fn covering(cells: &[Cell], new: Record) -> usize {
        cells.iter().take_while(|cell| cell.covers_directly(new)).count()
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::asm;
    use std::arch::x86_64::*;

    use super::{Cell, Record, plain};

    /// Four cells at a time.
    const GROUP: usize = 4;

    #[target_feature(enable = "avx2")]
    fn load(cell: &Cell) -> __m256i {
        let words;
        // SAFETY: a cell is 32 aligned bytes. Other threads may be writing it, so this is assembly,
        // and acts as a relaxed load of each of its words.
        unsafe {
            asm!(
                "vmovdqa {words}, [{cell}]",
                words = out(ymm_reg) words,
                cell = in(reg) cell,
                options(nostack, readonly, preserves_flags),
            );
        }
        words
    }

    #[target_feature(enable = "avx2")]
    pub fn blank(cells: &[Cell]) -> usize {
        let [first, second, contexts, link] = Cell::BITS_IN_USE.map(u64::cast_signed);
        let (in_use, mut skipped) = (_mm256_setr_epi64x(first, second, contexts, link), 0);
        for [a, b, c, d] in cells.as_chunks::<GROUP>().0 {
            let (front, back) =
                (_mm256_or_si256(load(a), load(b)), _mm256_or_si256(load(c), load(d)));
            if _mm256_testz_si256(_mm256_or_si256(front, back), in_use) == 0 {
                break;
            }
            skipped += GROUP;
        }
        skipped + plain::blank(&cells[skipped..])
    }

    #[target_feature(enable = "avx2")]
    pub fn covering(cells: &[Cell], new: Record) -> usize {
        let compared = _mm256_set1_epi64x(new.bits_to_cover().cast_signed());
        let wanted = _mm256_set1_epi64x(new.0.cast_signed());
        for (index, cell) in cells.iter().enumerate() {
            let equal = _mm256_cmpeq_epi64(_mm256_and_si256(load(cell), compared), wanted);
            // The records are the first two words.
            if _mm256_movemask_pd(_mm256_castsi256_pd(equal)) & 0b11 == 0 {
                return index;
            }
        }
        cells.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::{Count, Epoch, Slot};
    use crate::event::Site;
    use crate::random::Random;
    use crate::shadow::entries::NoCheck;
    use crate::shadow::record::{AccessKind, Bytes};

    #[test]
    fn the_wide_scans_agree_with_the_plain_ones() {
        let mut random = Random::new(8);
        let context = crate::event::ContextId::at(Site::UNKNOWN);
        let record = |slot, kind, length| {
            let epoch = Epoch { slot: Slot(slot), count: Count(1) };
            Record::at(epoch).with(kind, Bytes::span(0, length))
        };
        let mut lengths = std::collections::BTreeSet::new();
        for round in 0..2000 {
            // SAFETY: zeroes are cells with no history.
            let cells: [Cell; 37] = unsafe { std::mem::zeroed() };
            let wanted = record(1, AccessKind::READ, 8);
            for cell in &cells {
                let is_odd = random.one_in(30);
                for _ in 0..random.below(3) * usize::from(is_odd) {
                    let kind = random.pick(&[AccessKind::READ, AccessKind::WRITE]);
                    let other = record(random.pick(&[1, 2]), kind, random.pick(&[3, 8]));
                    cell.lock(Slot(1)).record(other, context, &mut NoCheck);
                }
                if round % 2 == 0 && !is_odd {
                    cell.lock(Slot(1)).record(wanted, context, &mut NoCheck);
                }
            }
            assert_eq!(blank(&cells), plain::blank(&cells));
            assert_eq!(covering(&cells, wanted), plain::covering(&cells, wanted));
            lengths.insert((blank(&cells), covering(&cells, wanted)));
        }
        assert!(lengths.len() > 60);
    }
}
