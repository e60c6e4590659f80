//! Makes a thread that seems to spin give up its core, which the thread that it waits for may need.
//!
//! A thread that makes no progress may also be at work that Causal cannot see. So it yields at each power of
//! two of its steps, from one of the numbers below, and at last at a fixed period.

/// Loads with no write between them.
const LOADS: u32 = 128;
/// The same, if each `SAMPLE`th is of the same atomic.
const LOADS_OF_A_TIGHT_LOOP: u32 = 16;
const SAMPLE: u32 = 8;
/// Writes of values that it has written before, as a loop that waits may make.
const REWRITES: u32 = 32;
const PERIOD: u32 = 1024;

#[derive(Default)]
pub(super) struct SpinCheck {
    loads: u32,
    /// The atomic of the latest sample.
    sampled: usize,
    rewrites: u32,
    /// Hashes of its latest writes, four to a set, since a loop's own must not displace each other.
    written: [[u16; 4]; 16],
}

#[inline(always)]
fn is_due(steps: u32, first: u32) -> bool {
    steps >= first && (steps.is_power_of_two() || steps.is_multiple_of(PERIOD))
}

impl SpinCheck {
    /// Counts a load, and says whether to yield, here and below.
    #[inline(always)]
    pub fn load(&mut self, address: usize) -> bool {
        self.loads = self.loads.wrapping_add(1);
        self.loads.is_multiple_of(SAMPLE) && {
            let is_tight = std::mem::replace(&mut self.sampled, address) == address;
            is_due(self.loads, if is_tight { LOADS_OF_A_TIGHT_LOOP } else { LOADS })
        }
    }

    #[inline(always)]
    pub fn write(&mut self, address: usize, value: u64) -> bool {
        let hash = (value ^ (address as u64).rotate_left(24)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (set, check) = (&mut self.written[(hash >> 60) as usize], (hash >> 44) as u16);
        self.loads = 0;
        if set[0] == check || set[1] == check || set[2] == check || set[3] == check {
            self.rewrites = self.rewrites.wrapping_add(1);
            is_due(self.rewrites, REWRITES)
        } else {
            (*set, self.rewrites) = ([check, set[0], set[1], set[2]], 0);
            false
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_that_waits_soon_yields_and_one_that_works_never_does() {
        let mut check = SpinCheck::default();
        for value in 0..10_000 {
            assert!((0..12).all(|_| !check.load(8)) && !check.write(16, value));
        }
        for round in 0..1_000 {
            assert!((0..LOADS_OF_A_TIGHT_LOOP).any(|_| check.load(8)));
            let value = |step| 1 << 20 | (2 * round + u64::from(step % 2));
            assert!((0..REWRITES + 2).any(|step| check.write(16, value(step))));
        }
    }
}
