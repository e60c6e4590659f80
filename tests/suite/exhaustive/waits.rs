//! The loops in which a random program waits. The oracle sees only the iteration that ends each.

use std::sync::atomic::Ordering;

/// `Wait::Take` sets this bit, which no other write has.
pub const TAKEN: u32 = 1 << 8;

#[derive(Clone, Copy, Debug)]
pub enum Wait {
    /// It loads until the value is at least `least`.
    Load { at: usize, least: u32, order: Ordering },
    /// It loads both atomics until their sum is at least `least`, with `fence` between the loads.
    Both { first: usize, least: u32, order: Ordering, fence: Ordering },
    /// It sets `TAKEN` until that was not set.
    Take { at: usize, order: Ordering },
    /// It loads a value without `TAKEN`, and replaces it by a weak exchange.
    Replace { at: usize, new: u32, order: Ordering },
}

impl Wait {
    /// The atomics that it reads, in order.
    pub fn locations(self) -> Vec<usize> {
        match self {
            Wait::Load { at, .. } | Wait::Take { at, .. } | Wait::Replace { at, .. } => vec![at],
            Wait::Both { first, .. } => vec![first, 1 - first],
        }
    }

    pub fn ends_with(self, values: &[u32]) -> bool {
        match self {
            Wait::Load { least, .. } | Wait::Both { least, .. } => {
                values.iter().sum::<u32>() >= least
            }
            Wait::Take { .. } | Wait::Replace { .. } => values[0] & TAKEN == 0,
        }
    }

    /// What it writes as it ends, if it has read `old`.
    pub fn written(self, old: u32) -> Option<u32> {
        match self {
            Wait::Take { .. } => Some(old | TAKEN),
            Wait::Replace { new, .. } => Some(new),
            _ => None,
        }
    }
}

pub use annotated::run;

#[causal::instrument]
mod annotated {
    use std::hint::spin_loop;
    use std::sync::atomic::Ordering::Relaxed;
    use std::sync::atomic::{self, AtomicU32};

    use super::{TAKEN, Wait};

    /// Returns what the last iteration has read.
    pub fn run(atomics: &[AtomicU32], wait: Wait) -> Vec<u32> {
        let values = match wait {
            Wait::Load { at, least, order } => loop {
                let value = atomics[at].load(order);
                if value >= least {
                    break [value, 0];
                }
                spin_loop();
            },
            Wait::Both { first, least, order, fence } => loop {
                let one = atomics[first].load(order);
                atomic::fence(fence);
                let other = atomics[1 - first].load(order);
                if one + other >= least {
                    break [one, other];
                }
                spin_loop();
            },
            Wait::Take { at, order } => loop {
                let old = atomics[at].fetch_or(TAKEN, order);
                if old & TAKEN == 0 {
                    break [old, 0];
                }
                spin_loop();
            },
            Wait::Replace { at, new, order } => loop {
                let old = atomics[at].load(Relaxed);
                if old & TAKEN == 0
                    && atomics[at].compare_exchange_weak(old, new, order, Relaxed).is_ok()
                {
                    break [old, 0];
                }
                spin_loop();
            },
        };
        values[..wait.locations().len()].to_vec()
    }
}
