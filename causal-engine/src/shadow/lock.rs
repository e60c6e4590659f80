//! A cell's lock, which shares one word with the address of its spill.
//!
//! Threads that alternate on a cell move its cache lines with every operation, which costs many
//! times more than the work. So a thread that detects this backs off for some microseconds, as long
//! as another keeps using the cell in a tight loop.

use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::clock::Slot;
use crate::sys::Backoff;

pub const LOCKED: u64 = 1;
/// The top two bytes hold the last holder's slot and the number of unlocks, both cut short.
const HOLDER_SHIFT: u32 = 48;
const UNLOCKS_SHIFT: u32 = 56;
/// The bits that are the cell's to use.
const CONTENTS: u64 = (1 << HOLDER_SHIFT) - 1 - LOCKED;

const REMEMBERED: usize = 16;
/// A thread backs off after the first number of bounces. Each time that proves useless it waits for
/// twice as many, up to the second.
const FEWEST_BOUNCES: u32 = 8;
const MOST_BOUNCES: u32 = 1024;
/// With fewer unlocks in one long spin, the other thread does more work than a bounce costs.
const UNLOCKS_OF_A_TIGHT_LOOP: u8 = 8;

thread_local! {
    /// The locks that this thread last took over from others, and how often one came up again.
    static TAKEOVERS: ([Cell<usize>; REMEMBERED], Cell<u32>) =
        const { ([const { Cell::new(0) }; REMEMBERED], Cell::new(0)) };
    static BOUNCES_BEFORE_BACKOFF: Cell<u32> = const { Cell::new(FEWEST_BOUNCES) };
    static TAKES_TURNS: Cell<bool> = const { Cell::new(false) };
}

/// The calling thread runs only while the others of its test do not, so backing off gains nothing.
pub fn never_back_off() {
    TAKES_TURNS.set(true);
}

#[repr(transparent)]
pub struct LockWord(AtomicU64);

pub struct Guard<'a> {
    word: &'a LockWord,
    /// What the word holds after the unlock, within `CONTENTS`.
    pub contents: u64,
    rest: u64,
}

impl LockWord {
    pub const fn new() -> LockWord {
        LockWord(AtomicU64::new(0))
    }

    /// Holds `address` until the guard is dropped, and then the guard's contents, which are never
    /// such an address. Only one thread may write the word.
    #[inline(always)]
    pub fn announce(&self, address: u64) -> Guard<'_> {
        self.0.store(address, Release);
        Guard { word: self, contents: 0, rest: 0 }
    }

    #[inline(always)]
    pub fn contents(&self) -> u64 {
        self.0.load(Acquire) & CONTENTS
    }

    #[inline(always)]
    pub fn contents_if_unlocked(&self) -> Option<u64> {
        let word = self.0.load(Acquire);
        if word & LOCKED == 0 { Some(word & CONTENTS) } else { None }
    }

    /// Fails if the caller had better wait.
    #[inline(always)]
    pub fn try_lock(&self, by: Slot) -> Option<Guard<'_>> {
        Some(self.guard(self.try_take(by)?, by))
    }

    #[inline(always)]
    pub fn lock(&self, by: Slot) -> Guard<'_> {
        // Only a word passes through the call, so that the guard can stay in registers.
        let word = match self.try_take(by) {
            Some(word) => word,
            None => self.lock_contended(),
        };
        self.guard(word, by)
    }

    /// Returns the word as it was, here and below.
    #[inline(always)]
    fn try_take(&self, by: Slot) -> Option<u64> {
        let word = self.0.load(Relaxed);
        if (word >> HOLDER_SHIFT) as u8 != by.0 as u8 && self.bounces_too_often() {
            return None;
        }
        self.take(word & !LOCKED)
    }

    #[inline(always)]
    fn take(&self, word: u64) -> Option<u64> {
        if self.0.compare_exchange(word, word | LOCKED, SeqCst, Relaxed).is_ok() {
            Some(word)
        } else {
            None
        }
    }

    #[inline(always)]
    fn guard(&self, word: u64, by: Slot) -> Guard<'_> {
        let unlocks = (word >> UNLOCKS_SHIFT) + 1;
        let rest = unlocks << UNLOCKS_SHIFT | (by.0 as u8 as u64) << HOLDER_SHIFT;
        Guard { word: self, contents: word & CONTENTS, rest }
    }

    #[inline(always)]
    fn bounces_too_often(&self) -> bool {
        let address = self as *const LockWord as usize;
        TAKEOVERS.with(|(recent, bounces)| {
            let is_back =
                recent[(address >> 5 ^ address >> 9) % REMEMBERED].replace(address) == address;
            if is_back {
                bounces.set(bounces.get() + 1);
            }
            is_back && bounces.get() >= BOUNCES_BEFORE_BACKOFF.get() && !TAKES_TURNS.get()
        })
    }

    #[cold]
    fn lock_contended(&self) -> u64 {
        let limit = BOUNCES_BEFORE_BACKOFF.get();
        let is_bouncing = TAKEOVERS.with(|(_, bounces)| bounces.replace(0)) >= limit;
        let (mut backoff, fewest_unlocks) = if is_bouncing {
            BOUNCES_BEFORE_BACKOFF.set(MOST_BOUNCES.min(2 * limit));
            (Backoff::long(), UNLOCKS_OF_A_TIGHT_LOOP)
        } else {
            (Backoff::new(), 2)
        };
        let mut word = self.0.load(Relaxed);
        loop {
            let keeps_spinning = backoff.spin();
            let earlier = std::mem::replace(&mut word, self.0.load(Relaxed));
            let unlocks =
                ((word >> UNLOCKS_SHIFT) as u8).wrapping_sub((earlier >> UNLOCKS_SHIFT) as u8);
            if keeps_spinning && unlocks >= fewest_unlocks {
                if is_bouncing {
                    BOUNCES_BEFORE_BACKOFF.set(FEWEST_BOUNCES);
                }
                continue;
            }
            if word & LOCKED == 0 && self.take(word).is_some() {
                return word;
            }
            match (keeps_spinning, unlocks) {
                // The holder may have lost its processor.
                (false, 0) => std::thread::yield_now(),
                _ => std::hint::spin_loop(),
            }
        }
    }
}

impl<'a> Guard<'a> {
    /// Only one of the two may be dropped.
    #[inline(always)]
    pub fn duplicate(&self) -> Guard<'a> {
        Guard { ..*self }
    }
}

impl Drop for Guard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.word.0.store(self.rest | self.contents, Release);
    }
}
