//! Spinning before a wait.

/// Waits for a lock that is held only briefly, though its holder may have lost its processor.
pub struct Backoff {
    /// How many pauses the next spin takes; each is some tens of nanoseconds.
    next: u32,
    last: u32,
}

impl Backoff {
    pub fn new() -> Backoff {
        Backoff { next: 4, last: 512 }
    }

    /// Starts with a long spin.
    pub fn long() -> Backoff {
        Backoff { next: 64, last: 1024 }
    }

    /// Spins for less time than it takes to sleep and wake.
    pub fn brief() -> Backoff {
        Backoff { next: 8, last: 64 }
    }

    /// Spins, twice as long each time, or says that it has spun for long enough.
    pub fn spin(&mut self) -> bool {
        let (may_spin, mut left) = (self.next <= self.last, self.next);
        // Not an iterator: unoptimised, that would take longer than the pauses.
        while may_spin && left > 0 {
            std::hint::spin_loop();
            left -= 1;
        }
        self.next <<= u32::from(may_spin);
        may_spin
    }
}
