//! The futex calls. Under a schedule they are the scheduler's own wait and wake.

mod request;

use std::sync::atomic::Ordering::{self, Relaxed, Release, SeqCst};
use std::time::Instant;

use causal_engine::detect::{self, Effect};
use causal_engine::event::{Event, EventKind};
use causal_engine::primitives::atomic::{self, AtomicOperation, Target};
use causal_engine::primitives::implementation;
use causal_engine::schedule::{self, Blocked, Count, Observation, Wait, WakeReason};
use libc::{FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS};

use super::call::{Syscall, SyscallResult};
use crate::runtime::system::{process, threads};
use crate::runtime::{operation, role};
use request::{ANY_BITS, EncodedUpdate, FutexOp, FutexWord, Timeout};

pub use request::NUMBERS;

fn failure(error: libc::c_int) -> SyscallResult {
    -error as SyscallResult
}

fn outcome_of(reason: WakeReason) -> SyscallResult {
    match reason {
        WakeReason::Early | WakeReason::Spurious => 0,
        WakeReason::ByDeadline => failure(libc::ETIMEDOUT),
        WakeReason::NeverSlept => failure(libc::EAGAIN),
    }
}

impl Syscall<'_> {
    /// Makes the call of a thread that has a schedule. Returns `None` for a call that is left to the kernel.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn futex(self) -> Option<SyscallResult> {
        // SAFETY: the caller's promise.
        let (request, is_private) = unsafe { FutexOp::read(self.number, self.arguments) }?;
        if !is_private && process::has_children() {
            return None;
        }
        let is_plain = matches!(
            request,
            FutexOp::Wait { bits: ANY_BITS, .. } | FutexOp::Wake { bits: ANY_BITS, .. }
        );
        if !is_plain {
            schedule::note(Observation::Unmodelled(
                "makes a futex call other than a plain wait or wake. Use those two in the test",
            ));
        }
        // SAFETY: the timeout is one of the call's arguments.
        let deadline = |timeout: Timeout| unsafe { timeout.deadline() };
        Some(match request {
            FutexOp::Wait { word, bits, timeout } => {
                outcome_of(self.wait(word, bits, deadline(timeout)))
            }
            FutexOp::WaitOnAny { words, timeout } => self.wait_on_any(&words, deadline(timeout))?,
            FutexOp::Wake { address, bits, most } => self.wake(address, bits, most, is_private),
            FutexOp::Requeue { from, expected, to, counts: [woken, moved] } => {
                schedule::point(Event::new(EventKind::Notify, self.site, from));
                if expected.is_some_and(|expected| self.target(from).read() as u32 != expected) {
                    return Some(failure(libc::EAGAIN));
                }
                (wake_key(from, ANY_BITS, woken) + schedule::requeue(from, to, moved as usize))
                    .cast_signed()
            }
            FutexOp::WakeAndUpdate { addresses: [first, second], counts, encoded } => {
                let update = EncodedUpdate(encoded);
                update.apply(0).and(update.passes(0))?;
                let old = self.update(second, SeqCst, |old| update.apply(old).unwrap_or(old));
                let most = if update.passes(old)? { counts[1] } else { 0 };
                (wake_key(first, ANY_BITS, counts[0]) + wake_key(second, ANY_BITS, most))
                    .cast_signed()
            }
            FutexOp::Lock { address, timeout } => self.lock(address, timeout.map(deadline)),
            FutexOp::Unlock { address } => self.unlock(address),
            FutexOp::WaitThenLock { word, lock, timeout } => {
                let deadline = deadline(timeout);
                match self.wait(word, ANY_BITS, deadline) {
                    WakeReason::Early => self.lock(lock, Some(deadline)),
                    WakeReason::Spurious => failure(libc::EAGAIN),
                    reason => outcome_of(reason),
                }
            }
        })
    }

    /// Makes the call of a thread that has no schedule.
    ///
    /// # Safety
    /// The arguments are valid for the call.
    pub(super) unsafe fn futex_without_schedule(self) -> SyscallResult {
        // SAFETY: the caller's promise.
        let Some((request, is_private)) = (unsafe { FutexOp::read(self.number, self.arguments) })
        else {
            return self.make_in_kernel();
        };
        let mut _blocked = None;
        // A waiter may be in a schedule, and the caller a signal handler or another test's thread. What the kernel
        // writes to a futex, it writes with release order.
        match request {
            FutexOp::Wait { word: FutexWord { address, .. }, timeout: Timeout::Never, .. }
                if is_private || !process::may_share_locks() =>
            {
                let wait = match operation::at(self.site) {
                    Some(call) => implementation::describe_wait(call, address, self.site),
                    None => self.plain_wait(address),
                };
                _blocked = Some(Blocked::begin(wait.event, wait.wanted));
            }
            FutexOp::Wake { address, .. } | FutexOp::Requeue { from: address, .. } => {
                schedule::wake_scheduled(address)
            }
            FutexOp::WakeAndUpdate { addresses, .. } => {
                detect::atomic::release_at(addresses[1]);
                addresses.into_iter().for_each(schedule::wake_scheduled);
            }
            FutexOp::Unlock { address } => detect::atomic::release_at(address),
            _ => {}
        }
        let outcome = self.make_in_kernel();
        if let (FutexOp::Lock { address, .. } | FutexOp::WaitThenLock { lock: address, .. }, 0) =
            (request, outcome)
        {
            detect::atomic::acquire_at(address);
        }
        outcome
    }

    fn target(self, address: usize) -> Target {
        // SAFETY: the address is one of the call's futexes.
        unsafe { Target::new(address as *mut u8, size_of::<u32>(), self.site) }
    }

    fn holds(self, FutexWord { address, expected }: FutexWord) -> bool {
        schedule::futex_value(address).unwrap_or(self.target(address).read()) as u32 == expected
    }

    /// A read-modify-write that the kernel would make. Returns the old value.
    fn update(self, address: usize, ordering: Ordering, change: impl Fn(u32) -> u32) -> u32 {
        let effect = Effect::Update(&|old| change(old as u32).into());
        atomic::perform(AtomicOperation::new(self.target(address), effect, ordering), None).0 as u32
    }

    fn wait(self, word: FutexWord, bits: u32, deadline: Option<Instant>) -> WakeReason {
        if let Some(call) = operation::at(self.site) {
            return implementation::wait(call, self.target(word.address), word.expected, deadline);
        }
        let wait = Wait { bits, ..self.plain_wait(word.address).until(deadline) };
        schedule::point(wait.event);
        schedule::wait(&wait, || self.holds(word))
    }

    fn wait_on_any(self, words: &[FutexWord], deadline: Option<Instant>) -> Option<SyscallResult> {
        // Its result names the futex that was woken, so it cannot end for no reason.
        let wait =
            Wait { may_end_spuriously: false, ..self.plain_wait(words[0].address).until(deadline) };
        let others = Vec::from_iter(words[1..].iter().map(|word| word.address));
        schedule::point(wait.event);
        let (reason, index) =
            schedule::wait_on_any(&wait, &others, || words.iter().all(|&word| self.holds(word)))?;
        Some(outcome_of(reason) + index.cast_signed())
    }

    /// A wait that is no part of an operation of std's.
    fn plain_wait(self, address: usize) -> Wait {
        Wait {
            may_end_spuriously: true,
            ..Wait::on(Event::new(EventKind::Futex, self.site, address))
        }
    }

    fn wake(self, address: usize, bits: u32, most: u32, is_private: bool) -> SyscallResult {
        let key = match operation::at(self.site) {
            Some(call) => implementation::key_of_wake(call, address, self.site),
            None => {
                schedule::point(Event::new(EventKind::Notify, self.site, address));
                address
            }
        };
        let woken = wake_key(key, bits, most);
        if !role::is_child() && most > 0 {
            // Beside `causal::check`, other tests' threads wait in the kernel for the same statics.
            let operation =
                libc::FUTEX_WAKE_BITSET | if is_private { libc::FUTEX_PRIVATE_FLAG } else { 0 };
            // SAFETY: a wake touches no memory.
            unsafe {
                libc::syscall(libc::SYS_futex, address, operation, most, 0_usize, 0_usize, bits)
            };
        }
        woken.cast_signed()
    }

    /// Takes a lock with priority inheritance, whose word holds the id of its owner. With `None` it does not wait.
    fn lock(self, address: usize, deadline: Option<Option<Instant>>) -> SyscallResult {
        let me = threads::kernel_id().cast_unsigned();
        loop {
            let old = self.update(address, Relaxed, |old| match old & FUTEX_TID_MASK {
                0 => me | old & FUTEX_OWNER_DIED,
                owner if owner == me || deadline.is_none() => old,
                _ => old | FUTEX_WAITERS,
            });
            let deadline = match (old & FUTEX_TID_MASK, deadline) {
                (0, _) => break,
                (owner, _) if owner == me => return failure(libc::EDEADLK),
                (_, None) => return failure(libc::EAGAIN),
                (_, Some(deadline)) => deadline,
            };
            let word = FutexWord { address, expected: old | FUTEX_WAITERS };
            if self.wait(word, ANY_BITS, deadline) == WakeReason::ByDeadline {
                return failure(libc::ETIMEDOUT);
            }
        }
        detect::atomic::acquire_at(address);
        0
    }

    /// Wakes all the waiters, and those that do not get the lock mark it again.
    fn unlock(self, address: usize) -> SyscallResult {
        let is_own = |word: u32| word & FUTEX_TID_MASK == threads::kernel_id().cast_unsigned();
        if !is_own(self.update(address, Release, |old| if is_own(old) { 0 } else { old })) {
            return failure(libc::EPERM);
        }
        schedule::wake(address, Count::All);
        0
    }
}

fn wake_key(key: usize, bits: u32, most: u32) -> usize {
    let wake = |count| schedule::wake_matching(key, bits, count);
    match most {
        ..0x7fff_ffff => (0..most).take_while(|_| wake(Count::One) > 0).count(),
        _ => wake(Count::All),
    }
}
