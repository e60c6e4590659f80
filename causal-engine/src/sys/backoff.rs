//! Spinning before a wait.

/// Waits for a lock that is held only briefly, though its holder may have lost its processor.
pub struct Backoff {
    /// How many pauses the next spin takes; each is some tens of nanoseconds.
    next: u32,
    /// How many pauses all the spins to come may take.
    budget: u32,
}

/// After a longer spin, the lock may have been free for most of it.
const LONGEST_SPIN: u32 = 256;

impl Backoff {
    #[expect(clippy::new_without_default, reason = "it is one of three lengths")]
    pub fn new() -> Backoff {
        Backoff { next: 4, budget: 1024 }
    }

    /// Starts with a long spin.
    pub fn long() -> Backoff {
        Backoff { next: LONGEST_SPIN, budget: 4096 }
    }

    /// Spins for less time than it takes to sleep and wake.
    pub fn brief() -> Backoff {
        Backoff { next: 8, budget: 128 }
    }

    /// Spins, for longer each time, or says that it has spun for long enough.
    pub fn spin(&mut self) -> bool {
        if self.next > self.budget {
            return false;
        }
        let mut left = self.next;
        // Unoptimised, an iterator would take longer than the pauses.
        while left > 0 {
            std::hint::spin_loop();
            left -= 1;
        }
        self.budget -= self.next;
        self.next = LONGEST_SPIN.min(2 * self.next);
        true
    }
}
