//! Makes a thread that seems to spin give up its core, which the thread that it waits for may need.

/// A thread that makes no progress may also be at work that Causal cannot see, so it yields ever less
/// often, from the first number of steps to the second.
const FIRST_YIELD: u32 = 128;
const LONGEST_TURN: u32 = 2048;
/// It begins sooner if it is at the same atomic after each such number of steps.
const SAMPLE: u32 = 8;

#[derive(Default)]
pub(super) struct SpinCheck {
    /// Its atomic operations since it last wrote something new.
    steps: u32,
    /// The atomic of the latest sample.
    sampled: usize,
    /// Hashes of its latest writes. A loop that waits may write too, but only the same values again.
    written: [u16; 32],
}

impl SpinCheck {
    #[inline(always)]
    pub fn note_write(&mut self, address: usize, value: u64) {
        let hash = (value ^ (address as u64).rotate_left(24)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (place, check) = ((hash >> 59) as usize, (hash >> 43) as u16);
        if std::mem::replace(&mut self.written[place], check) != check {
            self.steps = 0;
        }
    }

    /// Counts an atomic operation, and says whether to yield.
    #[inline(always)]
    pub fn step(&mut self, address: usize) -> bool {
        self.steps = self.steps.wrapping_add(1);
        if !self.steps.is_multiple_of(SAMPLE) {
            return false;
        }
        let is_tight =
            std::mem::replace(&mut self.sampled, address) == address && self.steps > SAMPLE;
        self.steps.is_power_of_two() && (is_tight || self.steps >= FIRST_YIELD)
            || self.steps.is_multiple_of(LONGEST_TURN)
    }
}
