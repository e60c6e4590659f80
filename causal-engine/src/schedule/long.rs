//! Executions that outlast the policy's budget of steps.
//!
//! They go on in round-robin order with long turns, most steps take no lock, and loads read the
//! latest store. Races are still detected. A livelock is then a long stretch with no progress: no
//! atomic gets a value that it has not had lately, and no thread sends, starts, ends or calls out.
//! Plain memory does not count, and a loop that counts up in an atomic is never a livelock.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::spin::{self, Pace};
use crate::event::EventKind;
use crate::random::mix;

/// The policy makes the choices of this many steps.
pub const POLICY_STEPS: u64 = 100_000;
/// The cost without progress that makes a livelock. A step with no lock costs 1.
pub const LIVELOCK_COST: u64 = 64 << 20;
pub const LOCKED_STEP_COST: u64 = 16;
pub const SWITCH_COST: u64 = 64;
/// The most steps in a row that take no lock.
const UNLOCKED_STEPS: u32 = 512;
/// A thread that has only read for this many steps may be waiting, and yields.
const READS_BEFORE_YIELD: u32 = 32;
/// The same for one that also writes, but makes no progress.
const STEPS_BEFORE_YIELD: u32 = 96;

/// The length of a turn. It varies from one schedule and turn to the next, and replays.
pub fn time_slice(fingerprint: u64) -> u64 {
    1024 + fingerprint % 16384
}

/// A Bloom filter of recent stores. A collision can only make a new one look old.
#[derive(Default)]
pub struct SeenStores {
    bits: OnceLock<Box<[AtomicU64; 1024]>>,
    count: AtomicU64,
}

impl SeenStores {
    /// Returns whether the store is new. Only the thread with the turn calls it, as a rule.
    fn insert(&self, hash: u64) -> bool {
        let bits = self.bits.get_or_init(|| Box::new([const { AtomicU64::new(0) }; _]));
        let (word, bit) = (&bits[(hash >> 54) as usize], 1 << (hash >> 48 & 63));
        let is_new = word.load(Relaxed) & bit == 0;
        if is_new {
            word.store(word.load(Relaxed) | bit, Relaxed);
            if self.count.fetch_add(1, Relaxed) % 4096 == 4095 {
                bits.iter().for_each(|word| word.store(0, Relaxed));
            }
        }
        is_new
    }
}

/// What a thread has done since it last locked the execution's state.
#[derive(Default)]
pub struct UnlockedSteps {
    steps: Cell<u32>,
    reads_in_a_row: Cell<u32>,
    since_progress: Cell<u32>,
    /// Decides by how much it exceeds `STEPS_BEFORE_YIELD`. With a fixed number, a loop that polls under
    /// a spin lock could be holding that at the end of every turn.
    jitter: Cell<u64>,
    has_progressed: Cell<bool>,
    must_lock: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct Batch {
    pub steps: u64,
    pub has_progressed: bool,
    pub pace: Pace,
}

impl UnlockedSteps {
    /// Counts a step, and returns whether it can do without the lock.
    #[inline]
    pub fn admit(&self, kind: EventKind) -> bool {
        use EventKind::{Clock, Send, Spawn, Yield};
        self.reads_in_a_row.update(|reads| if spin::is_read_only(kind) { reads + 1 } else { 0 });
        self.since_progress.update(|steps| steps + 1);
        if matches!(kind, Send | Spawn) {
            self.note_progress();
        }
        let is_admitted = !matches!(kind, Yield | Clock | Spawn)
            && !self.must_lock.take()
            && self.steps.get() < UNLOCKED_STEPS
            && self.pace() == Pace::Working;
        self.steps.update(|steps| steps + u32::from(is_admitted));
        is_admitted
    }

    /// Makes the next step take the lock.
    pub fn admit_no_more(&self) {
        self.must_lock.set(true);
    }

    pub fn note_store(&self, seen: &SeenStores, address: usize, value: u64) {
        if seen.insert(mix(mix(0, address as u64), value)) {
            self.note_progress();
        }
    }

    pub fn take(&self) -> Batch {
        let pace = self.pace();
        if pace != Pace::Working {
            self.reads_in_a_row.set(0);
            self.since_progress.set(0);
            self.jitter.update(|jitter| mix(jitter, 1));
        }
        Batch { steps: self.steps.take().into(), has_progressed: self.has_progressed.take(), pace }
    }

    fn note_progress(&self) {
        self.since_progress.set(0);
        self.has_progressed.set(true);
    }

    #[inline]
    fn pace(&self) -> Pace {
        match (self.reads_in_a_row.get(), self.since_progress.get()) {
            (READS_BEFORE_YIELD.., _) => Pace::Polling,
            (_, steps) if steps >= STEPS_BEFORE_YIELD + self.jitter.get() as u32 % 64 => {
                Pace::Yielding
            }
            _ => Pace::Working,
        }
    }
}
