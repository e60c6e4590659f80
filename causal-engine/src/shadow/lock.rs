//! A cell's lock, which shares one word with the address of its spill.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::sys::Backoff;

/// The other bits of the word are the cell's to use.
const LOCKED: u64 = 1;

#[repr(transparent)]
pub struct LockWord(AtomicU64);

pub struct Guard<'a> {
    word: &'a LockWord,
    /// What the word holds after the unlock.
    pub contents: u64,
}

impl LockWord {
    #[inline(always)]
    pub fn contents(&self) -> u64 {
        self.0.load(Acquire) & !LOCKED
    }

    #[inline(always)]
    pub fn contents_if_unlocked(&self) -> Option<u64> {
        let word = self.0.load(Acquire);
        if word & LOCKED == 0 { Some(word) } else { None }
    }

    #[inline(always)]
    pub fn lock(&self) -> Guard<'_> {
        let contents = self.0.load(Relaxed) & !LOCKED;
        // Only a word passes through the call, so that the guard can stay in registers.
        Guard {
            word: self,
            contents: if self.take(contents) { contents } else { self.lock_contended() },
        }
    }

    #[inline(always)]
    fn take(&self, contents: u64) -> bool {
        self.0.compare_exchange(contents, contents | LOCKED, SeqCst, Relaxed).is_ok()
    }

    /// Returns the contents, once it has the lock.
    #[cold]
    fn lock_contended(&self) -> u64 {
        let mut backoff = Backoff::new();
        loop {
            if !backoff.spin() {
                // The holder may have lost its processor.
                std::thread::yield_now();
            }
            let word = self.0.load(Relaxed);
            if word & LOCKED == 0 && self.take(word) {
                return word;
            }
        }
    }
}

impl Drop for Guard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.word.0.store(self.contents, Release);
    }
}
