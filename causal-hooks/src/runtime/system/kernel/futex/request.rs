//! What a futex call asks for, whichever of the kernel's two interfaces it uses.

use std::ffi::{c_int, c_long};
use std::slice;
use std::time::Instant;

use causal_engine::schedule;
use libc::*;

use crate::runtime::system::time;

const SYS_FUTEX_WAKE: c_long = 454;
const SYS_FUTEX_WAIT: c_long = 455;
const SYS_FUTEX_REQUEUE: c_long = 456;
pub const NUMBERS: [c_long; 5] =
    [SYS_futex, SYS_futex_waitv, SYS_FUTEX_WAKE, SYS_FUTEX_WAIT, SYS_FUTEX_REQUEUE];

/// The flags of the newer calls that give the size of the word, and their value for 32 bits.
const SIZE_FLAGS: u32 = 3;
const SIZE_32: u32 = 2;
/// The kernel's limit on the futexes of one call.
const MOST_WORDS: usize = 128;
pub const ANY_BITS: u32 = u32::MAX;

/// A futex, and the value that it must hold.
#[derive(Clone, Copy)]
pub struct FutexWord {
    pub address: usize,
    pub expected: u32,
}

/// The kernel's `futex_waitv`.
#[repr(C)]
struct WaitvEntry {
    expected: u64,
    address: u64,
    flags: u32,
    reserved: u32,
}

impl WaitvEntry {
    fn word(&self) -> FutexWord {
        FutexWord { address: self.address as usize, expected: self.expected as u32 }
    }
}

#[derive(Clone, Copy)]
pub enum Timeout {
    Never,
    After(*const timespec),
    At(clockid_t, *const timespec),
}

pub enum FutexOp {
    /// Waits for a wake that has one of `bits`.
    Wait { word: FutexWord, bits: u32, timeout: Timeout },
    /// Waits for a wake on any of the words.
    WaitOnAny { words: Vec<FutexWord>, timeout: Timeout },
    /// Wakes up to `most` of the waiters that have one of `bits`.
    Wake { address: usize, bits: u32, most: u32 },
    /// Wakes up to `counts[0]` waiters, and moves up to `counts[1]` more.
    Requeue { from: usize, expected: Option<u32>, to: usize, counts: [u32; 2] },
    /// Changes the second futex as `encoded` says, and wakes there too if the old value passes a test.
    WakeAndUpdate { addresses: [usize; 2], counts: [u32; 2], encoded: u32 },
    /// Takes a lock with priority inheritance. If `timeout` is `None`, it does not wait.
    Lock { address: usize, timeout: Option<Timeout> },
    /// Releases a lock with priority inheritance.
    Unlock { address: usize },
    /// Waits, and once woken takes a lock with priority inheritance.
    WaitThenLock { word: FutexWord, lock: usize, timeout: Timeout },
}

impl Timeout {
    fn at(clock: clockid_t, time: usize) -> Timeout {
        if time == 0 { Timeout::Never } else { Timeout::At(clock, time as *const timespec) }
    }

    /// Returns when the timeout ends, in the time of the caller's schedule.
    ///
    /// # Safety
    /// The timeout's pointer is readable.
    pub unsafe fn deadline(self) -> Option<Instant> {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Timeout::Never => None,
                Timeout::After(time) => schedule::now().checked_add(time::duration(time)?),
                Timeout::At(clock, time) => time::deadline(clock, time),
            }
        }
    }
}

impl FutexOp {
    /// Returns the operation and whether no other process can use its futexes, or `None` if the kernel would refuse it.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    pub unsafe fn read(number: c_long, arguments: [usize; 6]) -> Option<(FutexOp, bool)> {
        let [a, b, c, d, e, f] = arguments;
        let is_private = |flags: u32| {
            (flags & SIZE_FLAGS == SIZE_32).then_some(flags as c_int & FUTEX_PRIVATE_FLAG != 0)
        };
        let words = |count: usize| {
            (a != 0 && (1..=MOST_WORDS).contains(&count)).then_some(())?;
            // SAFETY: the caller's promise.
            let entries = unsafe { slice::from_raw_parts(a as *const WaitvEntry, count) };
            let are_private =
                entries.iter().try_fold(true, |all, it| Some(all & is_private(it.flags)?))?;
            Some((Vec::from_iter(entries.iter().map(WaitvEntry::word)), are_private))
        };
        let (request, is_private) = match number {
            SYS_FUTEX_WAKE => (
                FutexOp::Wake { address: a, bits: b as u32, most: c as u32 },
                is_private(d as u32)?,
            ),
            SYS_FUTEX_WAIT => {
                let word = FutexWord { address: a, expected: b as u32 };
                let timeout = Timeout::at(f as _, e);
                (FutexOp::Wait { word, bits: c as u32, timeout }, is_private(d as u32)?)
            }
            SYS_FUTEX_REQUEUE => {
                let ((words, is_private), counts) = (words(2)?, [c as u32, d as u32]);
                let (from, expected, to) =
                    (words[0].address, Some(words[0].expected), words[1].address);
                (FutexOp::Requeue { from, expected, to, counts }, is_private)
            }
            libc::SYS_futex_waitv => {
                let (words, is_private) = words(b as u32 as usize)?;
                (FutexOp::WaitOnAny { words, timeout: Timeout::at(e as _, d) }, is_private)
            }
            _ => (FutexOp::read_multiplexed(arguments)?, b as c_int & FUTEX_PRIVATE_FLAG != 0),
        };
        let has_no_bits =
            matches!(request, FutexOp::Wait { bits: 0, .. } | FutexOp::Wake { bits: 0, .. });
        (!has_no_bits).then_some((request, is_private))
    }

    fn read_multiplexed(
        [address, operation, value, time, other, last]: [usize; 6],
    ) -> Option<FutexOp> {
        let (operation, value, last) = (operation as c_int, value as u32, last as u32);
        let clock =
            if operation & FUTEX_CLOCK_REALTIME == 0 { CLOCK_MONOTONIC } else { CLOCK_REALTIME };
        let (word, timeout) = (FutexWord { address, expected: value }, Timeout::at(clock, time));
        let counts = [value, time as u32];
        Some(match operation & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME) {
            FUTEX_WAIT => {
                let timeout = if time == 0 { Timeout::Never } else { Timeout::After(time as _) };
                FutexOp::Wait { word, bits: ANY_BITS, timeout }
            }
            FUTEX_WAIT_BITSET => FutexOp::Wait { word, bits: last, timeout },
            // These two wake one waiter even when asked for none.
            FUTEX_WAKE => FutexOp::Wake { address, bits: ANY_BITS, most: value.max(1) },
            FUTEX_WAKE_BITSET => FutexOp::Wake { address, bits: last, most: value.max(1) },
            FUTEX_REQUEUE => FutexOp::Requeue { from: address, expected: None, to: other, counts },
            FUTEX_CMP_REQUEUE => {
                FutexOp::Requeue { from: address, expected: Some(last), to: other, counts }
            }
            FUTEX_WAKE_OP => {
                let counts = counts.map(|count| count.max(1));
                FutexOp::WakeAndUpdate { addresses: [address, other], counts, encoded: last }
            }
            FUTEX_LOCK_PI => {
                FutexOp::Lock { address, timeout: Some(Timeout::at(CLOCK_REALTIME, time)) }
            }
            FUTEX_LOCK_PI2 => FutexOp::Lock { address, timeout: Some(timeout) },
            FUTEX_TRYLOCK_PI => FutexOp::Lock { address, timeout: None },
            FUTEX_UNLOCK_PI => FutexOp::Unlock { address },
            FUTEX_WAIT_REQUEUE_PI => FutexOp::WaitThenLock { word, lock: other, timeout },
            // A waiter that is woken goes on to wait for the lock, which is what to requeue it means here.
            FUTEX_CMP_REQUEUE_PI => {
                let counts = [counts[1].saturating_add(1), 0];
                FutexOp::Requeue { from: address, expected: Some(last), to: other, counts }
            }
            _ => return None,
        })
    }
}

/// The operation of a `FutexOp::WakeAndUpdate`.
#[derive(Clone, Copy)]
pub struct EncodedUpdate(pub u32);

impl EncodedUpdate {
    /// The signed field of twelve bits that starts at the bit `lowest`.
    fn field(self, lowest: u32) -> i32 {
        (self.0 << (20 - lowest)).cast_signed() >> 20
    }

    /// Returns the futex's new value, or `None` for an operation that does not exist.
    pub fn apply(self, old: u32) -> Option<u32> {
        let (operation, operand) = ((self.0 >> 28) as c_int, self.field(12).cast_unsigned());
        let operand =
            if operation & FUTEX_OP_OPARG_SHIFT != 0 { 1 << (operand % 32) } else { operand };
        Some(match operation & !FUTEX_OP_OPARG_SHIFT {
            FUTEX_OP_SET => operand,
            FUTEX_OP_ADD => old.wrapping_add(operand),
            FUTEX_OP_OR => old | operand,
            FUTEX_OP_ANDN => old & !operand,
            FUTEX_OP_XOR => old ^ operand,
            _ => return None,
        })
    }

    /// Returns whether `old` passes the test, or `None` for a comparison that does not exist.
    pub fn passes(self, old: u32) -> Option<bool> {
        let order = old.cast_signed().cmp(&self.field(0));
        Some(match (self.0 >> 24 & 15) as c_int {
            FUTEX_OP_CMP_EQ => order.is_eq(),
            FUTEX_OP_CMP_NE => order.is_ne(),
            FUTEX_OP_CMP_LT => order.is_lt(),
            FUTEX_OP_CMP_LE => order.is_le(),
            FUTEX_OP_CMP_GT => order.is_gt(),
            FUTEX_OP_CMP_GE => order.is_ge(),
            _ => return None,
        })
    }
}
